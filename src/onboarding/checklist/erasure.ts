import { rowEraser } from '../../platform/erasure/index.js';
import { ChecklistEntity } from './entities.js';

export const checklistEraser = rowEraser(ChecklistEntity, { columns: ['items'] }, ({ items }, person) => ({
  items: items.map((item) => ({
    ...item,
    title: person.eraseFrom(item.title),
    description: person.eraseFrom(item.description),
  })),
}));
