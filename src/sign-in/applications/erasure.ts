import { eraseFromJson, rowEraser } from '../../platform/erasure/index.js';
import { ClientEntity } from './entities.js';

export const clientEraser = rowEraser(
  ClientEntity,
  { columns: ['settings', 'createdBy'] },
  ({ settings, createdBy }, person) => ({
    settings: { ...settings, name: person.eraseFrom(settings.name) },
    createdBy: eraseFromJson(person, createdBy),
  }),
);
