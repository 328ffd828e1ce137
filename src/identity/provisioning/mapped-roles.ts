import sql, { type Sql } from 'sql-template-tag';
import { fold } from '../../platform/core/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { ENTERPRISE, groupsAbove, idsWithin, type Member } from '../directory/index.js';
import {
  assignRoles,
  findMappings,
  holdersOf,
  listAssignments,
  lockMappings,
  MAPPING_KINDS,
  unassignRoles,
  without,
  type Mapping,
  type MappingKind,
} from '../roles/index.js';

const BATCH = 2000;
const DEPARTMENT = sql`folded #>> ${[ENTERPRISE.toLowerCase(), 'department']}::text[]`;

/** What of a user a mapping can match, folded. */
type Traits = { id: string } & Record<MappingKind, (string | null)[]>;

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
  };
  return remap(db, candidates[kind]);
}

export function remapHolders(db: TenantDb, roleId: string): Promise<void> {
  return remap(db, holdersOf(sql`${roleId}`));
}

async function remap(db: TenantDb, userIds: Sql): Promise<void> {
  lockMappings(db);
  const [mappings, users] = await Promise.all([findMappings(db), db.query<{ id: string }>(userIds)]);
  const rolesByMatch = new Map<string, string[]>();
  for (const { kind, value, roleId } of mappings) {
    const match = `${kind} ${fold(value)}`;
    rolesByMatch.set(match, [...(rolesByMatch.get(match) ?? []), roleId]);
  }
  for (let start = 0; start < users.length; start += BATCH) {
    const ids = users.slice(start, start + BATCH).map((user) => user.id);
    const [traits, held] = await Promise.all([readTraits(db, ids), listAssignments(db, ids, 'mapping')]);
    const due = traits.flatMap((user) => {
      const matches = MAPPING_KINDS.flatMap((kind) => user[kind].map((value) => value && `${kind} ${value}`));
      const roleIds = new Set(matches.flatMap((match) => rolesByMatch.get(match ?? '') ?? []));
      return [...roleIds].map((roleId) => ({ userId: user.id, roleId }));
    });
    await unassignRoles(db, without(held, due), 'mapping');
    await assignRoles(db, without(due, held), 'mapping');
  }
}

function readTraits(db: TenantDb, ids: string[]): Promise<Traits[]> {
  return db.query(sql`
    SELECT id, ARRAY[${DEPARTMENT}] AS department,
      ARRAY(SELECT coalesce(role ->> 'value', role ->> 'display') FROM jsonb_array_elements(folded -> 'roles') role
            UNION SELECT unnest(names) FROM provider_roles WHERE user_id = entry.id)
        AS "idpRole",
      ARRAY(SELECT unnest(ARRAY[name_key, folded ->> 'externalid']) FROM (${groupsAbove(sql`entry.id`)}) above) AS "group"
    FROM users entry WHERE id = ANY(${ids}) FOR KEY SHARE`);
}
