import sql, { type Sql } from 'sql-template-tag';
import { fold } from '../../platform/core/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { ENTERPRISE, groupNamesOf, idsWithin, NO_CEILING, type Member } from '../directory/index.js';
import {
  assignRoles,
  holdersOf,
  listAssignments,
  listMappedRoles,
  lockMappings,
  unassignRoles,
  without,
  type Assignment,
  type MappedRole,
  type Mapping,
  type MappingKind,
} from '../roles/index.js';
import { dueByAttribute, usersMentioning } from './attribute-mappings.js';
import { endOutrankedCredentials } from './promotions.js';

const BATCH = 2000;
const DEPARTMENT = sql`folded #>> ${[ENTERPRISE.toLowerCase(), 'department']}::text[]`;

/** Something of a user's that a mapping can match, folded, with the highest level of role that it may give. */
interface Trait {
  userId: string;
  kind: MappingKind;
  value: string;
  ceiling: number;
}

/** Call after something that a mapping could match has changed for these users, or for all within these groups. */
export async function remapMembers(db: TenantDb, members: Member[]): Promise<void> {
  if (members.length === 0 || !db.tenant.uses.includes('role_mappings')) return;
  const idsOf = (type: Member['type']): string[] =>
    members.filter((each) => each.type === type).map((each) => each.value);
  await remap(
    db,
    sql`SELECT unnest(${idsOf('User')}::uuid[]) AS id UNION (${idsWithin(sql`SELECT unnest(${idsOf('Group')}::uuid[])`)})`,
  );
}

export function remapMatching(db: TenantDb, { kind, value }: Mapping): Promise<void> {
  const key = fold(value);
  const candidates: Record<MappingKind, Sql> = {
    group: idsWithin(sql`SELECT id FROM groups WHERE name_key = ${key} OR folded ->> 'externalid' = ${key}`),
    department: sql`SELECT id FROM users WHERE ${DEPARTMENT} = ${key}`,
    idpRole: sql`SELECT id FROM users WHERE folded ? 'roles' UNION SELECT user_id FROM provider_roles WHERE ${key} = ANY(names)`,
    attribute: usersMentioning(key),
  };
  return remap(db, candidates[kind]);
}

export function remapHolders(db: TenantDb, roleId: string): Promise<void> {
  return remap(db, holdersOf(sql`${roleId}`));
}

async function remap(db: TenantDb, userIds: Sql): Promise<void> {
  lockMappings(db);
  const [mappedRoles, users] = await Promise.all([listMappedRoles(db), db.query<{ id: string }>(userIds)]);
  const rolesByMatch = new Map<string, MappedRole[]>();
  for (const role of mappedRoles) {
    const match = `${role.kind} ${role.valueKey}`;
    rolesByMatch.set(match, [...(rolesByMatch.get(match) ?? []), role]);
  }

  for (let start = 0; start < users.length; start += BATCH) {
    const ids = users.slice(start, start + BATCH).map((user) => user.id);
    const [traits, byAttribute, held] = await Promise.all([
      readTraits(db, ids),
      dueByAttribute(db, ids, mappedRoles),
      listAssignments(db, ids, 'mapping'),
    ]);
    const due = traits.flatMap(({ userId, kind, value, ceiling }) => {
      const roles = rolesByMatch.get(`${kind} ${value}`) ?? [];
      return roles.filter(({ level }) => level <= ceiling).map(({ roleId }) => ({ userId, roleId }));
    });
    await reconcileRoles(db, { held, due: [...due, ...byAttribute] }, 'mapping');
  }
}

/** Gives the roles that are due and takes those that no longer are. */
export async function reconcileRoles(
  db: TenantDb,
  { held, due }: { held: Assignment[]; due: Assignment[] },
  via: 'mapping' | 'provider',
): Promise<void> {
  const gained = without(due, held);
  await endOutrankedCredentials(db, gained);
  await unassignRoles(db, without(held, due), via);
  await assignRoles(db, gained, via);
}

function readTraits(db: TenantDb, ids: string[]): Promise<Trait[]> {
  return db.query(sql`
    SELECT entry.id AS "userId", trait.kind, trait.value, trait.ceiling
    FROM (SELECT id, folded FROM users WHERE id = ANY(${ids}) FOR KEY SHARE) entry, LATERAL (
      SELECT 'department', ${DEPARTMENT},
        coalesce((SELECT level FROM ceilings WHERE user_id = entry.id AND subject = 'department'), ${NO_CEILING})
      UNION ALL
      SELECT 'idpRole', coalesce(role ->> 'value', role ->> 'display'), ${NO_CEILING} FROM jsonb_array_elements(folded -> 'roles') role
      UNION ALL
      SELECT 'idpRole', unnest(names), ${NO_CEILING} FROM provider_roles WHERE user_id = entry.id
      UNION ALL
      SELECT 'group', value COLLATE "default", ceiling FROM (${groupNamesOf(sql`entry.id`)}) named
    ) AS trait (kind, value, ceiling)
    WHERE trait.value IS NOT NULL`);
}
