import sql from 'sql-template-tag';
import { columnsOf, type StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { ChecklistEntity, type Item } from './entities.js';

export const FIRST_TASK = 'first_task_completed';

const DEFAULT_ITEMS = [
  { id: 'profile_complete', title: 'Complete your profile', description: 'Say who you are.', required: true },
  { id: 'team_invited', title: 'Invite your team', description: 'Bring in the people you work with.', required: false },
  { id: 'workspace_configured', title: 'Set up your workspace', description: 'Make it fit your work.', required: true },
  {
    id: 'integration_connected',
    title: 'Connect an integration',
    description: 'Link a tool that you use.',
    required: false,
  },
  { id: FIRST_TASK, title: 'Complete your first task', description: 'Get one thing done.', required: true },
].map((item, index): Item => ({ ...item, order: index + 1, firstValue: item.id === FIRST_TASK }));

export async function readItems(db: StoreDb): Promise<Item[]> {
  const [custom] = await db.query(sql`SELECT ${columnsOf(ChecklistEntity, ['items'])} FROM checklists`);
  return custom?.items ?? DEFAULT_ITEMS;
}

export function saveItems(change: StoreChange, items: Item[]): void {
  change.send(sql`
    INSERT INTO checklists (items) VALUES (${JSON.stringify(items)})
    ON CONFLICT (tenant_id) DO UPDATE SET items = excluded.items`);
}
