import { column, storeEntity } from '../../platform/database/index.js';

export interface Item {
  id: string;
  title: string;
  description: string;
  order: number;
  required: boolean;
  /** Completing it is the first value that the user gets from the product. Time to value is measured up to this. */
  firstValue: boolean;
}

/** A tenant with no row has the default items. */
export const ChecklistEntity = storeEntity('checklists', [], {
  items: column.json<Item[]>(),
});

export const ProgressEntity = storeEntity('checklist_progress', ['userId'], {
  userId: column.uuid(),
  /** When the user was made, so that the metrics need no join. */
  joinedAt: column.timestamptz(),
  /** When each item was completed, by the item's id. */
  done: column.jsonb<Record<string, string>>(),
  firstValueAt: column.timestamptz().nullable(),
  completedAt: column.timestamptz().nullable(),
});
