import sql from 'sql-template-tag';
import { fold, isObject, listOf, type JsonObject } from '../../platform/core/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { readAttribute } from '../directory/index.js';
import { listMappedRoles, type MappedRole } from './mappings.js';
import { findRoles, type Role } from './roles.js';

/** What a mapping can match at a path, as folded text. As in a SCIM filter, an entry of a list stands for its `value`. */
export function matchableValues(attributes: JsonObject, path: string): string[] {
  return listOf(readAttribute(attributes, path))
    .map((entry) => (isObject(entry) ? entry.value : entry))
    .filter((value) => ['string', 'number', 'boolean'].includes(typeof value))
    .map((value) => fold(String(value)));
}

/** The roles of the attribute mappings that match one of these two sets of attributes, and not the other. */
export async function rolesMovedBy(db: TenantDb, before: JsonObject, after: JsonObject): Promise<Role[]> {
  if (!db.tenant.uses.includes('attribute_mappings')) return [];
  const differences = new Map<string, Set<string>>();
  const isMoved = ({ attribute, valueKey }: MappedRole): boolean => {
    if (attribute === null) return false;
    if (!differences.has(attribute)) differences.set(attribute, differenceAt(attribute, before, after));
    return differences.get(attribute)?.has(valueKey) ?? false;
  };
  const roleIds = (await listMappedRoles(db)).filter(isMoved).map(({ roleId }) => roleId);
  return findRoles(db, sql`id = ANY(${roleIds})`);
}

function differenceAt(path: string, before: JsonObject, after: JsonObject): Set<string> {
  const was = new Set(matchableValues(before, path));
  const is = new Set(matchableValues(after, path));
  return new Set([...was, ...is].filter((value) => was.has(value) !== is.has(value)));
}
