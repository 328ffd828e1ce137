// Records who last decided a membership. A row with a connection means that a sign-in added it, and a later sign-in may
// remove it. A row without one means that SCIM removed it, and no sign-in adds it again. A sign-in never removes a
// membership that has no row.
import sql from 'sql-template-tag';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { isSourceOfTruth } from '../directory/index.js';
import { MembershipOriginEntity } from './entities.js';

const COLUMNS = columnsOf(MembershipOriginEntity, ['groupId', 'connectionId']);

export function listOrigins(db: StoreDb, userId: string): Promise<RowOf<typeof COLUMNS>[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM membership_origins WHERE user_id = ${userId}`);
}

export function noteSignIn(db: TenantDb, userId: string, connectionId: string, joined: string[], left: string[]): void {
  db.send(sql`DELETE FROM membership_origins WHERE user_id = ${userId} AND group_id = ANY(${left})`);
  db.send(sql`
    INSERT INTO membership_origins (user_id, group_id, connection_id) SELECT ${userId}, unnest(${joined}::uuid[]), ${connectionId}
    ON CONFLICT DO NOTHING`);
}

/**
 * For members whom SCIM or an admin has named, whether or not they were members already. No sign-in can take them out
 * any more. Returns those whom a sign-in had put in.
 */
export async function noteNamed(db: TenantDb, groupId: string, named: string[]): Promise<string[]> {
  if (named.length === 0 || !db.tenant.uses.includes('sso')) return [];
  const origins = await db.query(sql`
    DELETE FROM membership_origins WHERE group_id = ${groupId} AND user_id = ANY(${named})
    RETURNING ${columnsOf(MembershipOriginEntity, ['userId', 'connectionId'])}`);
  return origins.filter(({ connectionId }) => connectionId !== null).map(({ userId }) => userId);
}

export function noteRemoved(db: TenantDb, groupId: string, removed: string[]): void {
  if (removed.length === 0 || !isSourceOfTruth(db.actor)) return;
  db.send(sql`
    INSERT INTO membership_origins (user_id, group_id)
    SELECT id, ${groupId} FROM users WHERE id = ANY(${removed}) AND EXISTS (SELECT FROM groups WHERE id = ${groupId})
    FOR KEY SHARE
    ON CONFLICT (tenant_id, user_id, group_id) DO UPDATE SET connection_id = NULL`);
}

export function forgetOrigins(db: TenantDb, userId: string): void {
  db.send(sql`DELETE FROM membership_origins WHERE user_id = ${userId}`);
}
