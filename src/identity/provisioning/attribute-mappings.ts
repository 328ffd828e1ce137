import sql, { type Sql } from 'sql-template-tag';
import { inSlices, type Pausable } from '../../platform/core/index.js';
import { columnsOf, type RowOf } from '../../platform/database/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { NO_CEILING, settableAttributeAt, UserEntity } from '../directory/index.js';
import { matchableValues, type Assignment, type MappedRole } from '../roles/index.js';

const COLUMNS = columnsOf(UserEntity, ['id', 'attributes', 'attributeCeilings']);

/** A query for the users who may have this folded value at some path. It errs on the side of too many. */
export function usersMentioning(valueKey: string): Sql {
  // PostgreSQL writes out in full the numbers that JavaScript gives an exponent.
  const text = /^-?[\d.]+e[+-]\d+$/.test(valueKey) ? '' : JSON.stringify(valueKey).slice(1, -1);
  return sql`SELECT id FROM users WHERE strpos(folded::text, ${text}) > 0`;
}

/** The roles that these users are due by the attribute mappings among `mappedRoles`. */
export async function dueByAttribute(
  db: TenantDb,
  userIds: string[],
  mappedRoles: MappedRole[],
): Promise<Assignment[]> {
  const byPath = new Map<string, Map<string, MappedRole[]>>();
  for (const role of mappedRoles) {
    if (role.attribute === null) continue;
    const byValue = byPath.get(role.attribute) ?? new Map<string, MappedRole[]>();
    byValue.set(role.valueKey, [...(byValue.get(role.valueKey) ?? []), role]);
    byPath.set(role.attribute, byValue);
  }
  if (byPath.size === 0) return [];
  const users = await db.query(sql`SELECT ${COLUMNS} FROM users WHERE id = ANY(${userIds}) FOR KEY SHARE`);
  return inSlices(db.tenantId, match(users, byPath));
}

function* match(
  users: RowOf<typeof COLUMNS>[],
  byPath: Map<string, Map<string, MappedRole[]>>,
): Pausable<Assignment[]> {
  const due: Assignment[] = [];
  for (const [path, byValue] of byPath) {
    const settable = settableAttributeAt(path);
    for (const { id: userId, attributes, attributeCeilings } of users) {
      const ceiling = (settable && attributeCeilings[settable]) ?? NO_CEILING;
      const roles = [...new Set(matchableValues(attributes, path))].flatMap((value) => byValue.get(value) ?? []);
      due.push(...roles.filter(({ level }) => level <= ceiling).map(({ roleId }) => ({ userId, roleId })));
      yield;
    }
  }
  return due;
}
