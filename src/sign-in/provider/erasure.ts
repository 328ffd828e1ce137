import { eraseFromJson, rowEraser } from '../../platform/erasure/index.js';
import { ArtifactEntity } from './entities.js';

/** A sign-in that has not got far enough to have an account can hold a `login_hint`. */
export const artifactEraser = rowEraser(ArtifactEntity, { columns: ['payload'] }, ({ payload }, person) =>
  person.hasId(payload.accountId) ? 'delete' : { payload: eraseFromJson(person, payload, person.eraseWholeNames) },
);
