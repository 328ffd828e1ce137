import sql, { type Sql } from 'sql-template-tag';
import { columnsOf, type StoreDb } from '../../platform/database/index.js';
import { TOP_LEVEL } from '../../tenancy/api-auth/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { MembershipEntity } from './entities.js';
import type { Member } from './memberships.js';

// Who put each member in a group. A mapping gives no role above a membership's ceiling, which is the level of the
// admin who made it, so that nobody rises through a group that is only later mapped to a higher role.

/** The ceiling of what a provider has said, or someone of the top level. */
export const NO_CEILING = TOP_LEVEL;

const MEMBER = sql`member_id AS value, member_type AS type`;

export function markAddedByHand(change: StoreChange, groupId: string, ids: string[], level: number): void {
  if (ids.length === 0) return;
  change.send(sql`
    UPDATE memberships SET by_hand = true, ceiling = ${level} WHERE group_id = ${groupId} AND member_id = ANY(${ids})`);
}

/** An admin has named members who were there already. Returns those whose ceiling this raises. */
export async function raiseCeilings(db: StoreDb, groupId: string, ids: string[], level: number): Promise<Member[]> {
  if (ids.length === 0) return [];
  return db.query(sql`
    UPDATE memberships SET ceiling = ${level}
    WHERE group_id = ${groupId} AND member_id = ANY(${ids}) AND ceiling < ${level} RETURNING ${MEMBER}`);
}

/** A sign-in has named groups that the user is in already. Returns the user if that lifts a ceiling. */
export async function liftMembershipCeilings(db: StoreDb, groupIds: string[], userId: string): Promise<Member[]> {
  if (groupIds.length === 0) return [];
  return db.query(sql`
    UPDATE memberships SET ceiling = ${NO_CEILING}
    WHERE member_id = ${userId} AND group_id = ANY(${groupIds}) AND ceiling < ${NO_CEILING} RETURNING ${MEMBER}`);
}

/** A source of truth has named members who were there already, so they are now its own. Returns those who were not. */
export async function confirmMemberships(db: StoreDb, groupId: string, ids: string[]): Promise<Member[]> {
  if (ids.length === 0) return [];
  return db.query(sql`
    UPDATE memberships SET by_hand = false, ceiling = ${NO_CEILING}
    WHERE group_id = ${groupId} AND member_id = ANY(${ids}) AND (by_hand OR ceiling < ${NO_CEILING})
    RETURNING ${MEMBER}`);
}

/** Renaming a group puts all of its members under the new name, so it counts as adding them. */
export function lowerCeilings(change: StoreChange, groupId: string, level: number): void {
  change.send(sql`UPDATE memberships SET ceiling = ${level} WHERE group_id = ${groupId} AND ceiling > ${level}`);
}

export function setNameCeiling(change: StoreChange, groupId: string, level: number): void {
  change.send(sql`UPDATE groups SET name_ceiling = ${level} WHERE id = ${groupId} AND name_ceiling <> ${level}`);
}

export function listMembershipsByHand(db: StoreDb, memberId: string): Promise<{ groupId: string; ceiling: number }[]> {
  return db.query(sql`
    SELECT ${columnsOf(MembershipEntity, ['groupId', 'ceiling'])} FROM memberships WHERE member_id = ${memberId} AND by_hand`);
}

/** A query for the names and `externalId`s of the groups that hold a member, each with the lowest ceiling on its path. */
export function groupNamesOf(memberId: Sql): Sql {
  return sql`
    WITH RECURSIVE above (id, ceiling) AS (
      SELECT group_id, ceiling FROM memberships WHERE member_id = ${memberId}
      UNION
      SELECT parent.group_id, least(above.ceiling, parent.ceiling)
      FROM above, LATERAL (SELECT group_id, ceiling FROM memberships WHERE member_id = above.id OFFSET 0) parent
    )
    SELECT named.value, least(above.ceiling, name_ceiling) AS ceiling
    FROM above, LATERAL (SELECT name_key, name_ceiling, folded FROM groups WHERE groups.id = above.id OFFSET 0) holder,
      LATERAL (VALUES (name_key), (holder.folded ->> 'externalid')) AS named (value)`;
}
