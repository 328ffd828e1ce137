import { eraseFromJson, rowEraser } from '../../platform/erasure/index.js';
import { ArtifactEntity, ClientEntity } from './entities.js';

export const providerErasers = [
  rowEraser(ClientEntity, { columns: ['settings', 'createdBy'] }, ({ settings, createdBy }, person) => ({
    settings: { ...settings, name: person.eraseFrom(settings.name) },
    createdBy: eraseFromJson(person, createdBy),
  })),
  // A sign-in that has not got far enough to have an account can hold a `login_hint`.
  rowEraser(ArtifactEntity, { columns: ['payload'] }, ({ payload }, person) =>
    person.hasId(payload.accountId) ? 'delete' : { payload: eraseFromJson(person, payload, person.eraseWholeNames) },
  ),
];
