import sql, { type Sql } from 'sql-template-tag';
import { notFound, type JsonObject } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import type { Authority } from '../../tenancy/api-auth/index.js';
import { lockUser, USER_COLUMNS, type User } from '../directory/index.js';
import type { AssignmentSource } from './entities.js';
import type { Role } from './roles.js';

/** A user with what they hold. It is read anew for every request, so a changed role counts at once. */
export interface Account extends User {
  /** Highest first. A role that is held in two ways is listed twice. */
  assignments: (Pick<Role, 'id' | 'name' | 'level' | 'permissions'> & { via: AssignmentSource })[];
  directPermissions: string[];
  metadata: JsonObject;
}

/** `where` may refer to the user's row as `entry`, and may end in an order and a limit. */
export function findAccounts(db: StoreDb, where: Sql): Promise<Account[]> {
  return db.query(accountsQuery(where));
}

export function accountsQuery(where: Sql): Sql {
  return sql`
    SELECT ${USER_COLUMNS},
      (SELECT coalesce(json_agg(held ORDER BY level DESC, name), '[]') FROM (
        SELECT role.*, via FROM role_assignments,
          LATERAL (SELECT id, name, level, permissions FROM roles WHERE id = role_id OFFSET 0) role
        WHERE user_id = entry.id) held) AS assignments,
      ARRAY(SELECT permission FROM permission_grants WHERE user_id = entry.id) AS "directPermissions",
      coalesce((SELECT metadata FROM user_metadata WHERE user_id = entry.id), '{}') AS metadata
    FROM users entry WHERE ${where}`;
}

export async function findAccount(db: StoreDb, id: Sql | string): Promise<Account | undefined> {
  return (await findAccounts(db, sql`id = ${id}`))[0];
}

export async function readAccount(db: StoreDb, id: string): Promise<Account> {
  const account = await findAccount(db, id);
  if (!account) throw notFound('user');
  return account;
}

/** Changes to the user, and their sign-ins, queue behind this. */
export async function lockAccount(db: StoreDb, id: string): Promise<Account | undefined> {
  const [, account] = await Promise.all([lockUser(db, id), findAccount(db, id)]);
  return account;
}

/** `lockAccount` for a user who is about to write: their roles and grants, too, stay until the transaction ends. */
export async function lockAuthority(db: StoreDb, id: string): Promise<Account | undefined> {
  const [, , , account] = await Promise.all([
    lockUser(db, id),
    db.query(sql`
      SELECT FROM role_assignments JOIN roles ON roles.id = role_id WHERE user_id = ${id} FOR SHARE`),
    db.query(sql`SELECT FROM permission_grants WHERE user_id = ${id} FOR SHARE`),
    findAccount(db, id),
  ]);
  return account;
}

export function roleNamesOf({ assignments }: Account): string[] {
  return [...new Set(assignments.map((role) => role.name))];
}

export function authorityOf({ assignments, directPermissions }: Account): Authority {
  return {
    level: assignments[0]?.level ?? 0,
    permissions: [...new Set([...assignments.flatMap((role) => role.permissions), ...directPermissions])],
  };
}
