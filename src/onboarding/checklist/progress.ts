import sql, { type Sql } from 'sql-template-tag';
import { lockUser } from '../../identity/directory/index.js';
import { notFound } from '../../platform/core/index.js';
import { columnsOf, type StoreDb } from '../../platform/database/index.js';
import { recordEvent, recordEventsSql, type StoreChange } from '../../tenancy/events/index.js';
import { ProgressEntity, type Item } from './entities.js';
import { readItems } from './items.js';

export interface Checklist {
  items: (Item & { completed: boolean; completedAt: Date | null })[];
  completedCount: number;
  totalCount: number;
  completionRate: number;
  completedAt: Date | null;
}

export async function readChecklist(db: StoreDb, userId: string): Promise<Checklist> {
  const [defined, [progress]] = await Promise.all([
    readItems(db),
    db.query(
      sql`SELECT ${columnsOf(ProgressEntity, ['done', 'completedAt'])} FROM checklist_progress WHERE user_id = ${userId}`,
    ),
  ]);
  const done = new Map(Object.entries(progress?.done ?? {}).map(([id, at]) => [id, new Date(at)]));
  const items = defined.map((item) => ({
    ...item,
    completed: done.has(item.id),
    completedAt: done.get(item.id) ?? null,
  }));
  const completedCount = items.filter((item) => item.completed).length;
  return {
    items,
    completedCount,
    totalCount: items.length,
    completionRate: Math.round((completedCount / items.length) * 10_000) / 100,
    completedAt: progress?.completedAt ?? null,
  };
}

/** False when the checklist has no such item. */
export async function completeItem(change: StoreChange, userId: string, itemId: string): Promise<boolean> {
  const [user, items] = await Promise.all([lockUser(change, userId), readItems(change)]);
  if (!user) throw notFound('user');
  const item = items.find(({ id }) => id === itemId);
  if (!item) return false;
  const hadValue = change.query(
    sql`SELECT FROM checklist_progress WHERE user_id = ${userId} AND first_value_at IS NOT NULL`,
  );
  const [changed] = await change.query(sql`
    INSERT INTO checklist_progress AS old (user_id, joined_at, done, first_value_at)
    VALUES (${userId}, ${user.createdAt}, ${{ [itemId]: change.now }}, ${item.firstValue ? change.now : null})
    ON CONFLICT (tenant_id, user_id) DO UPDATE
    SET done = old.done || excluded.done, first_value_at = coalesce(old.first_value_at, excluded.first_value_at)
    WHERE NOT old.done ? ${itemId} RETURNING user_id`);
  if (!changed) return true;
  const firstValue = item.firstValue && (await hadValue).length === 0;
  recordEvent(change, 'onboarding.step_completed', { userId, itemId, firstValue });
  markCompletedUsers(change, items, sql`user_id = ${userId}`);
  return true;
}

/**
 * Marks as onboarded the users who have done every required item. That happens once, and is not undone when the
 * checklist grows.
 */
export function markCompletedUsers(change: StoreChange, items: Item[], which: Sql): void {
  const required = items.filter((item) => item.required).map((item) => item.id);
  change.send(sql`
    WITH finished AS (
      UPDATE checklist_progress SET completed_at = ${change.now}
      WHERE ${which} AND completed_at IS NULL AND done ?& ${required}::text[] RETURNING user_id
    ) ${recordEventsSql(change, 'onboarding.completed', sql`'completedAt', ${change.now.toISOString()}::text`, sql`finished`)}`);
}
