import sql, { raw, type Sql } from 'sql-template-tag';
import { takeLock, type StoreDb } from '../../platform/database/index.js';
import { pageWindow, toPage, type Page, type PageQuery } from '../../platform/http/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import type { EntryType } from './entities.js';

export interface Member {
  value: string;
  type: EntryType;
}

/** A member of a group, or a group of a user, as SCIM names its parts. */
export interface Link {
  value: string;
  display: string;
  type: EntryType | 'direct' | 'indirect';
}

interface NamedGroup {
  id: string;
  display: string;
}

/** A longer list is added in parts, so that no one step holds the event loop for long. */
const MEMBERS_AT_ONCE = 10_000;

const NAMED_GROUP = sql`group_id AS id, (SELECT display FROM groups WHERE id = group_id)`;

/** The column that a link's `display` is read from: the name as it was given, or folded for a filter. */
export type Spelling = 'display' | 'display_key';

/** A query for the `Link` rows of a group's members. */
export function membersOf(groupId: Sql, spelling: Spelling = 'display'): Sql {
  const display = raw(spelling);
  return sql`
    SELECT member_id AS value, member_type AS type,
           CASE member_type WHEN 'User' THEN (SELECT ${display} FROM users member WHERE member.id = member_id)
                            ELSE (SELECT ${display} FROM groups member WHERE member.id = member_id) END AS display
    FROM memberships WHERE group_id = ${groupId}`;
}

/** A query for the `Link` rows of the groups that hold a member, directly or through other groups, by id. */
export function groupsOf(memberId: Sql, spelling: Spelling = 'display'): Sql {
  return sql`
    WITH RECURSIVE above (id, direct) AS (
      SELECT group_id, true FROM memberships WHERE member_id = ${memberId}
      UNION
      SELECT unnest(ARRAY(SELECT group_id FROM memberships WHERE member_id = above.id)), false FROM above
    )
    SELECT DISTINCT ON (id) id AS value, CASE WHEN direct THEN 'direct' ELSE 'indirect' END AS type,
           (SELECT ${raw(spelling)} FROM groups holder WHERE holder.id = above.id) AS display
    FROM above ORDER BY id, direct DESC`;
}

/** A query for the rows of the same groups. */
export function groupsAbove(memberId: Sql): Sql {
  return sql`SELECT * FROM groups WHERE id = ANY(ARRAY(SELECT value FROM (${groupsOf(memberId)}) link))`;
}

/** A query for the ids of everything inside the groups that `groupIds` selects, at any depth. */
export function idsWithin(groupIds: Sql): Sql {
  return sql`
    WITH RECURSIVE below (id, type) AS (
      SELECT member_id, member_type FROM memberships WHERE group_id = ANY(ARRAY(${groupIds}))
      UNION
      SELECT child.* FROM below,
        LATERAL (SELECT member_id, member_type FROM memberships WHERE group_id = below.id OFFSET 0) child
      WHERE below.type = 'Group'
    )
    SELECT id FROM below`;
}

/** A single id gets a statement of its own, whose plan is one index probe however large the group is. */
function amongIds(ids: string[]): Sql {
  return ids.length === 1 ? sql`= ${ids[0]}` : sql`= ANY(${ids})`;
}

export function listMembers(db: StoreDb, groupId: string): Promise<Link[]> {
  return db.query(sql`${membersOf(sql`${groupId}`)} ORDER BY value`);
}

export async function pageMembers(
  db: StoreDb,
  groupId: string,
  page: PageQuery,
): Promise<Page<{ id: string; name: string; type: EntryType }>> {
  const members = await db.query<Member & Link>(
    sql`${membersOf(sql`${groupId}`)} AND ${pageWindow('member_id', page)}`,
  );
  return toPage(
    members.map(({ value, display, type }) => ({ id: value, name: display, type })),
    page,
  );
}

export function listGroupsOf(db: StoreDb, memberId: string): Promise<Link[]> {
  return db.query(groupsOf(sql`${memberId}`));
}

/** A query for those of `ids` that are users or groups. They cannot be deleted until the transaction ends. */
function existing(ids: string[]): Sql {
  return sql`
    WITH found_users AS (SELECT id, display FROM users WHERE id ${amongIds(ids)} FOR KEY SHARE),
         found_groups AS (SELECT id, display FROM groups WHERE id ${amongIds(ids)} FOR KEY SHARE)
    SELECT id AS value, display, 'User' AS type FROM found_users
    UNION ALL SELECT id, display, 'Group' FROM found_groups`;
}

export async function resolveMembers(db: StoreDb, ids: string[]): Promise<(Member & Link)[]> {
  return ids.length === 0 ? [] : db.query(existing(ids));
}

/** Answers the ids that name something, and the members that are new. */
export async function addMembers(
  db: StoreDb,
  groupId: string,
  ids: string[],
): Promise<{ known: Set<string>; added: Member[] }> {
  const known = new Set<string>();
  const added: Member[] = [];
  for (let start = 0; start < ids.length; start += MEMBERS_AT_ONCE) {
    const rows = await db.query<Member & { isNew: boolean }>(sql`
      WITH known AS (${existing(ids.slice(start, start + MEMBERS_AT_ONCE))}),
           added AS (INSERT INTO memberships (group_id, member_id, member_type) SELECT ${groupId}, value, type FROM known
                     ON CONFLICT DO NOTHING RETURNING member_id, member_type)
      SELECT value, type, false AS "isNew" FROM known UNION ALL SELECT *, true FROM added`);
    for (const row of rows) {
      if (row.isNew) added.push(row);
      else known.add(row.value);
    }
  }
  return { known, added };
}

/** Answers those who were members. */
export async function removeMembers(db: StoreDb, groupId: string, ids: string[]): Promise<Member[]> {
  if (ids.length === 0) return [];
  return db.query(sql`
    DELETE FROM memberships WHERE group_id = ${groupId} AND member_id ${amongIds(ids)}
    RETURNING member_id AS value, member_type AS type`);
}

export async function listMemberIds(db: StoreDb, groupId: string): Promise<string[]> {
  const rows = await db.query<{ id: string }>(sql`SELECT member_id AS id FROM memberships WHERE group_id = ${groupId}`);
  return rows.map((row) => row.id);
}

/** Takes a member out of every group, and answers those groups. Its own row must be deleted first, so none can add it. */
export function leaveAllGroups(db: StoreDb, memberId: string): Promise<NamedGroup[]> {
  return db.query(sql`DELETE FROM memberships WHERE member_id = ${memberId} RETURNING ${NAMED_GROUP}`);
}

export function leaveSomeGroups(db: StoreDb, userId: string, groupIds: string[]): Promise<NamedGroup[]> {
  return db.query(
    sql`DELETE FROM memberships WHERE member_id = ${userId} AND group_id = ANY(${groupIds}) RETURNING ${NAMED_GROUP}`,
  );
}

export function joinGroups(db: StoreDb, userId: string, groupIds: string[]): Promise<NamedGroup[]> {
  return db.query(sql`
    INSERT INTO memberships (group_id, member_id, member_type) SELECT unnest(${groupIds}::uuid[]), ${userId}, 'User'
    ON CONFLICT DO NOTHING RETURNING ${NAMED_GROUP}`);
}

/** A group is locked before its members are, so whoever is about to delete a member locks its groups first. */
export function lockGroupsOf(change: StoreChange, memberId: string): void {
  change.send(sql`
    SELECT FROM groups WHERE id = ANY(ARRAY(SELECT group_id FROM memberships WHERE member_id = ${memberId}))
    ORDER BY id FOR NO KEY UPDATE`);
}

/** Two nestings that are each harmless can make a cycle together, so a tenant's are checked one at a time. */
export async function holdsItself(change: StoreChange, groupId: string): Promise<boolean> {
  takeLock(change, `nesting ${change.tenantId}`);
  return (await listGroupsOf(change, groupId)).some((group) => group.value === groupId);
}
