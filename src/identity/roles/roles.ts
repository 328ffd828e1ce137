import sql, { type Sql } from 'sql-template-tag';
import { AppError, fold, newId, notFound } from '../../platform/core/index.js';
import { columnsOf, type QueryOptions, type RowOf, type StoreDb } from '../../platform/database/index.js';
import { andIf, pageWindow, toPage, type Page, type PageQuery } from '../../platform/http/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { RoleEntity } from './entities.js';

const COLUMNS = columnsOf(RoleEntity, ['id', 'name', 'description', 'level', 'permissions', 'builtIn', 'createdAt']);

export type Role = RowOf<typeof COLUMNS>;

function uniqueName({ name }: Role): QueryOptions {
  return { onDuplicate: () => new AppError('CONFLICT', `Another role has the name "${name}".`) };
}

export function insertRole(change: StoreChange, fields: Omit<Role, 'id' | 'createdAt'>): Role {
  const role = { ...fields, id: newId(), createdAt: change.now };
  change.send(
    sql`
      INSERT INTO roles (id, name, name_key, description, level, permissions, built_in, created_at)
      VALUES (${role.id}, ${role.name}, ${fold(role.name)}, ${role.description}, ${role.level}, ${role.permissions},
              ${role.builtIn}, ${role.createdAt})`,
    uniqueName(role),
  );
  return role;
}

export function writeRole(change: StoreChange, role: Role): void {
  change.send(
    sql`
      UPDATE roles SET name = ${role.name}, name_key = ${fold(role.name)}, description = ${role.description},
                       level = ${role.level}, permissions = ${role.permissions}
      WHERE id = ${role.id}`,
    uniqueName(role),
  );
}

export function deleteRoleRow(change: StoreChange, id: string): void {
  change.send(sql`DELETE FROM roles WHERE id = ${id}`);
}

export function findRoles(db: StoreDb, where: Sql): Promise<Role[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM roles WHERE ${where}`);
}

export async function readRole(db: StoreDb, id: string): Promise<Role> {
  const [role] = await findRoles(db, sql`id = ${id}`);
  if (!role) throw notFound('role');
  return role;
}

export async function listRoles(db: StoreDb, query: PageQuery & { name?: string }): Promise<Page<Role>> {
  const named = andIf(query.name, sql`name_key = ${fold(query.name ?? '')}`);
  return toPage(await findRoles(db, sql`true ${named} AND ${pageWindow('id', query)}`), query);
}
