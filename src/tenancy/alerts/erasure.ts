import { rowEraser } from '../../platform/erasure/index.js';
import { AlertEntity } from './entities.js';

export const alertEraser = rowEraser(
  AlertEntity,
  { columns: ['subject', 'message'] },
  ({ subject, message }, person) => ({
    message: person.hasId(subject) ? person.eraseFromOwn(message) : person.eraseFrom(message),
  }),
);
