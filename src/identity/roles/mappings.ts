import sql, { type Sql } from 'sql-template-tag';
import { AppError, fold, newId, notFound } from '../../platform/core/index.js';
import { columnsOf, takeLock, type RowOf, type StoreDb } from '../../platform/database/index.js';
import { andIf, pageWindow, toPage, type Page, type PageQuery } from '../../platform/http/index.js';
import { recordEvent, type StoreChange } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { attributePathKey } from '../directory/index.js';
import { RoleMappingEntity, type MappingKind } from './entities.js';
import { findRoles, type Role } from './roles.js';

/** Every change of members reads them all. */
const MAX_MAPPINGS = 5000;
/** Every change of a user reads each of these paths. */
const MAX_ATTRIBUTES = 100;

const COLUMNS = columnsOf(RoleMappingEntity, ['id', 'roleId', 'kind', 'attribute', 'value', 'createdAt']);

export type Mapping = RowOf<typeof COLUMNS>;

export function findMappings(db: StoreDb, where: Sql = sql`true`): Promise<Mapping[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM role_mappings WHERE ${where}`);
}

export async function readMapping(db: StoreDb, id: string): Promise<Mapping> {
  const [mapping] = await findMappings(db, sql`id = ${id}`);
  if (!mapping) throw notFound('role mapping');
  return mapping;
}

export async function listMappings(db: StoreDb, query: PageQuery & { roleId?: string }): Promise<Page<Mapping>> {
  const ofRole = andIf(query.roleId, sql`role_id = ${query.roleId}`);
  return toPage(await findMappings(db, sql`true ${ofRole} AND ${pageWindow('id', query)}`), query);
}

export async function insertMapping(change: StoreChange, fields: Omit<Mapping, 'id' | 'createdAt'>): Promise<Mapping> {
  const full = await change.query(sql`SELECT FROM role_mappings OFFSET ${MAX_MAPPINGS - 1} LIMIT 1`);
  if (full.length > 0) throw new AppError('INVALID_STATE', `The tenant is at its limit of ${MAX_MAPPINGS} mappings.`);
  const { roleId, kind, attribute, value } = fields;
  if (attribute !== null) await requireRoomForAttribute(change, attribute);
  const id = newId();
  change.send(
    sql`
      INSERT INTO role_mappings (id, role_id, kind, attribute, attribute_key, value, value_key, created_at)
      VALUES (${id}, ${roleId}, ${kind}, ${attribute}, ${attribute === null ? '' : attributePathKey(attribute)},
              ${value}, ${fold(value)}, ${change.now})`,
    { onDuplicate: () => new AppError('CONFLICT', 'The role already has this mapping.') },
  );
  recordEvent(change, 'role.updated', { roleId, changed: ['mappings'] });
  return { ...fields, id, createdAt: change.now };
}

async function requireRoomForAttribute(db: StoreDb, attribute: string): Promise<void> {
  const others = await db.query(sql`SELECT FROM role_mappings WHERE attribute <> ${attribute} GROUP BY attribute`);
  if (others.length >= MAX_ATTRIBUTES)
    throw new AppError('INVALID_STATE', `The tenant's mappings are at their limit of ${MAX_ATTRIBUTES} attributes.`);
}

export function deleteMapping(change: StoreChange, { id, roleId }: Mapping): void {
  change.send(sql`DELETE FROM role_mappings WHERE id = ${id}`);
  recordEvent(change, 'role.updated', { roleId, changed: ['mappings'] });
}

export function deleteMappingsOf(change: StoreChange, roleId: string): void {
  change.send(sql`DELETE FROM role_mappings WHERE role_id = ${roleId}`);
}

/** The roles that come with any of these groups, departments or provider's roles. */
export function rolesMappedFrom(db: StoreDb, kind: MappingKind, values: string[]): Promise<Role[]> {
  return findRoles(
    db,
    sql`id IN (SELECT role_id FROM role_mappings WHERE kind = ${kind} AND value_key = ANY(${values.map(fold)}))`,
  );
}

/**
 * Two changes at once could each count on a match that the other takes away, and leave the role behind. So a tenant's
 * roles are worked out by one transaction at a time, which sees all that came before.
 */
export function lockMappings(db: TenantDb): void {
  takeLock(db, `mappings ${db.tenantId}`);
}

const MAPPED_ROLE = columnsOf(RoleMappingEntity, ['roleId', 'kind', 'attribute', 'valueKey']).with<{ level: number }>({
  level: sql`(SELECT level FROM roles WHERE roles.id = role_id)`,
});

export type MappedRole = RowOf<typeof MAPPED_ROLE>;

export function listMappedRoles(db: StoreDb): Promise<MappedRole[]> {
  return db.query(sql`SELECT ${MAPPED_ROLE} FROM role_mappings`);
}

/** The values of a provider's `roles` that give a role here, each with the names of those roles. */
export function listProviderRoles(db: StoreDb): Promise<{ value: string; names: string[] }[]> {
  return db.query(sql`
    SELECT min(value) AS value, array_agg(DISTINCT name) AS names FROM role_mappings JOIN roles ON roles.id = role_id
    WHERE kind = 'idpRole' OR lower(attribute) IN ('roles', 'roles.value') GROUP BY value_key ORDER BY value_key`);
}
