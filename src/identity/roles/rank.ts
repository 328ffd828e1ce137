// The rules of rank, which keep anyone from giving themselves or others more than they hold.
import sql, { type Sql } from 'sql-template-tag';
import { AppError, notFound, type JsonObject } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import { lockAdministration, requireGrantable, type Authority, type TenantAuth } from '../../tenancy/api-auth/index.js';
import type { TenantDb, Work } from '../../tenancy/tenants/index.js';
import { groupsAbove, HAS_ACCESS, type GroupAttributes } from '../directory/index.js';
import { authorityOf, lockAccount, type Account } from './accounts.js';
import { holdersOf } from './assignments.js';
import { rolesMovedBy } from './attribute-matches.js';
import { SUPER_ADMIN } from './built-in.js';
import type { MappingKind } from './entities.js';
import { rolesMappedFrom } from './mappings.js';
import type { Role } from './roles.js';

/**
 * Every change of users, groups or roles through the API runs in this. They run one at a time in each tenant, so that
 * two changes which are each allowed cannot together remove the last super_admin or slip past a check.
 */
export function administer<Result>({ withTenant }: TenantAuth, work: Work<Result>): Promise<Result> {
  return withTenant(async (db) => {
    lockAdministration(db);
    const hadOne = await hasSuperAdmin(db);
    const result = await work(db);
    if (hadOne && !(await hasSuperAdmin(db))) {
      throw new AppError('INVALID_STATE', `This would remove the tenant's last ${SUPER_ADMIN}. Appoint another first.`);
    }
    return result;
  });
}

async function hasSuperAdmin(db: StoreDb): Promise<boolean> {
  const holders = holdersOf(sql`(SELECT id FROM roles WHERE name_key = ${SUPER_ADMIN})`);
  return (
    (await db.query(sql`SELECT FROM users WHERE id = ANY(ARRAY(${holders})) AND ${HAS_ACCESS} LIMIT 1`)).length > 0
  );
}

export function requireLevel(caller: Authority, { name, level }: Pick<Role, 'name' | 'level'>): void {
  if (level > caller.level) {
    throw new AppError('FORBIDDEN', `The role ${name} has level ${level}, which is above your ${caller.level}.`);
  }
}

export function requireRoleGrantable(caller: Authority, role: Role): void {
  requireLevel(caller, role);
  requireGrantable(caller, role.permissions);
}

/** Locks a user whom the caller may change. */
export async function lockSubordinate(db: StoreDb, caller: Authority, userId: string): Promise<Account> {
  const account = await lockAccount(db, userId);
  if (!account) throw notFound('user');
  if (authorityOf(account).level > caller.level) throw new AppError('FORBIDDEN', 'This user outranks you.');
  return account;
}

/** Whoever sets a user's password or email can sign in as them, and so gains all that they hold. */
export function requireMayActAs(caller: Authority, account: Account): void {
  requireGrantable(caller, authorityOf(account).permissions);
}

/** Giving or taking what a mapping matches is giving or taking its role. */
export async function requireMatchesGrantable(
  db: StoreDb,
  caller: Authority,
  kind: MappingKind,
  values: (string | null | undefined)[],
): Promise<Role[]> {
  const given = values.filter((value) => typeof value === 'string');
  const roles = await rolesMappedFrom(db, kind, given);
  for (const role of roles) requireRoleGrantable(caller, role);
  return roles;
}

/** `requireMatchesGrantable` for the mappings by attribute that a change of a user would make or break. */
export async function requireAttributesGrantable(
  db: TenantDb,
  caller: Authority,
  before: JsonObject,
  after: JsonObject,
): Promise<void> {
  for (const role of await rolesMovedBy(db, before, after)) requireRoleGrantable(caller, role);
}

/** Taking a superior out of a group can take a role from them. */
export async function requireNoneOutranks(db: StoreDb, caller: Authority, userIds: Sql): Promise<void> {
  const superiors = await db.query(sql`
    SELECT FROM role_assignments WHERE role_id = ANY(ARRAY(SELECT id FROM roles WHERE level > ${caller.level}))
      AND user_id IN (${userIds}) LIMIT 1`);
  if (superiors.length > 0) throw new AppError('FORBIDDEN', 'This would change the roles of a user who outranks you.');
}

/** A group's members get the roles of its name, of its `externalId`, and of every group that holds it. */
export async function requireGroupGrantable(
  db: StoreDb,
  caller: Authority,
  { id, attributes }: { id?: string; attributes: GroupAttributes },
): Promise<Role[]> {
  const above = await db.query<{ name: string; externalId: string | null }>(sql`
    SELECT name_key AS name, external_id AS "externalId" FROM (${groupsAbove(sql`${id}`)}) above`);
  const names = above.flatMap((group) => [group.name, group.externalId]);
  return requireMatchesGrantable(db, caller, 'group', [attributes.displayName, attributes.externalId, ...names]);
}
