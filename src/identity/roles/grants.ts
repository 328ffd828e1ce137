import sql, { type Sql } from 'sql-template-tag';
import { recordEvent, type StoreChange } from '../../tenancy/events/index.js';

/** Permissions that a user holds apart from any role. */
export function grantPermissions(change: StoreChange, userId: string, permissions: string[]): Promise<void> {
  return announce(
    change,
    userId,
    sql`INSERT INTO permission_grants (user_id, permission) SELECT ${userId}, unnest(${permissions}::text[]) ON CONFLICT DO NOTHING`,
  );
}

export function revokePermissions(change: StoreChange, userId: string, permissions: string[]): Promise<void> {
  return announce(
    change,
    userId,
    sql`DELETE FROM permission_grants WHERE user_id = ${userId} AND permission = ANY(${permissions})`,
  );
}

async function announce(change: StoreChange, userId: string, write: Sql): Promise<void> {
  const changed = await change.query(sql`${write} RETURNING permission`);
  if (changed.length > 0) recordEvent(change, 'user.updated', { userId, changed: ['permissions'] });
}
