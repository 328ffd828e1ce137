import sql from 'sql-template-tag';
import { fold, sameJson } from '../../platform/core/index.js';
import { columnsOf } from '../../platform/database/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { listAssignments, lockMappings, type Assignment } from '../roles/index.js';
import { ProviderRolesEntity } from './entities.js';
import { reconcileRoles, remapMembers } from './mapped-roles.js';

/** A provider that is trusted with roles can make an admin, and never a super_admin. */
const HIGHEST_TRUSTED_LEVEL = 80;

/** Keeps the roles that a sign-in named, in place of those that the last one on this connection did. */
export async function setProviderRoles(
  db: TenantDb,
  userId: string,
  connectionId: string,
  named: string[],
  trusted: boolean,
): Promise<void> {
  const names = [...new Set(named.map(fold))].sort();
  const [stored] = await db.query(sql`
    SELECT ${columnsOf(ProviderRolesEntity, ['names', 'trusted'])} FROM provider_roles WHERE user_id = ${userId} AND connection_id = ${connectionId}`);
  if (!stored && names.length === 0) return;
  const changed = !sameJson(stored, { names, trusted });
  if (changed) {
    db.send(sql`
      INSERT INTO provider_roles (user_id, connection_id, names, trusted) VALUES (${userId}, ${connectionId}, ${names}, ${trusted})
      ON CONFLICT (tenant_id, user_id, connection_id) DO UPDATE SET names = excluded.names, trusted = excluded.trusted`);
  }
  // When the provider's roles are trusted, the same names may now mean a role that was made or changed since.
  if (changed || trusted) await settleProviderRoles(db, [userId]);
}

export async function forgetProviderRoles(db: TenantDb, connectionId: string): Promise<void> {
  const users = await db.query<{ id: string }>(
    sql`DELETE FROM provider_roles WHERE connection_id = ${connectionId} RETURNING user_id AS id`,
  );
  await settleProviderRoles(
    db,
    users.map((user) => user.id),
  );
}

export async function forgetProviderRolesOf(db: TenantDb, userId: string): Promise<void> {
  db.send(sql`DELETE FROM provider_roles WHERE user_id = ${userId}`);
  await settleProviderRoles(db, [userId]);
}

export async function distrustProviderRoles(db: TenantDb, connectionId: string): Promise<void> {
  const users = await db.query<{ id: string }>(sql`
    UPDATE provider_roles SET trusted = false WHERE connection_id = ${connectionId} AND trusted RETURNING user_id AS id`);
  await settleProviderRoles(
    db,
    users.map((user) => user.id),
  );
}

export async function settleProviderRoles(db: TenantDb, userIds: string[]): Promise<void> {
  lockMappings(db);
  const [due, held] = await Promise.all([
    db.query<Assignment>(sql`
      SELECT DISTINCT user_id AS "userId", roles.id AS "roleId" FROM provider_roles JOIN roles ON name_key = ANY(names)
      WHERE user_id = ANY(${userIds}) AND trusted AND level <= ${HIGHEST_TRUSTED_LEVEL}`),
    listAssignments(db, userIds, 'provider'),
  ]);
  await reconcileRoles(db, { held, due }, 'provider');
  await remapMembers(
    db,
    userIds.map((value) => ({ value, type: 'User' })),
  );
}
