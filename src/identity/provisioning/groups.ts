import { invalidField, type JsonObject } from '../../platform/core/index.js';
import { recordEvent, recordEventsFor } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import {
  addMembers,
  changedPaths,
  confirmMemberships,
  deleteGroupRow,
  holdsItself,
  insertGroup,
  leaveAllGroups,
  listMemberIds,
  lockGroup,
  lockGroupsOf,
  lowerCeilings,
  markAddedByHand,
  NO_CEILING,
  raiseCeilings,
  removeMembers,
  setNameCeiling,
  touchGroups,
  writeGroup,
  type Group,
  type GroupAttributes,
  type Member,
  type Source,
} from '../directory/index.js';
import { remapMembers } from './mapped-roles.js';
import { noteNamed, noteRemoved } from './membership-origins.js';

/** A change of members, as a difference. With `replace`, everyone who is not in `add` leaves. */
export interface MemberChange {
  replace: boolean;
  add: Set<string>;
  remove: Set<string>;
  /** The level of the admin who makes the change. A provider has none. */
  adminLevel?: number;
}

export interface GroupOutcome {
  group: Group;
  /** Ids that were to join and name nothing in this tenant. */
  unknown: string[];
  /** Ids that were to leave and were not members. */
  absent: string[];
}

interface Moves {
  removed: Member[];
  added: Member[];
  unknown: string[];
  absent: string[];
}

export function noMemberChange(): MemberChange {
  return { replace: false, add: new Set(), remove: new Set() };
}

export async function createGroup(
  db: TenantDb,
  attributes: GroupAttributes,
  members: MemberChange,
  source: Source,
): Promise<GroupOutcome> {
  const group = insertGroup(db, attributes, source);
  if (members.adminLevel !== undefined && attributes.externalId) setNameCeiling(db, group.id, members.adminLevel);
  recordEvent(db, 'group.created', { ...describe(group), source });
  return changeMembers(db, group, members);
}

/** `before` must have been read with `lockGroup`. */
export async function changeGroup(
  db: TenantDb,
  before: Group,
  attributes: GroupAttributes,
  members: MemberChange,
): Promise<GroupOutcome> {
  const changed = changedPaths(before.attributes, attributes);
  if (changed.length === 0) return settleMoves(db, before, await moveMembers(db, before.id, members));
  const group = writeGroup(db, before, attributes);
  if (changed.includes('displayName') || changed.includes('externalId')) noteRenaming(db, group, members.adminLevel);
  recordEvent(db, 'group.updated', { ...describe(group), changed });
  const outcome = await changeMembers(db, group, members);
  await remapMembers(db, [{ value: group.id, type: 'Group' }]);
  return outcome;
}

/** A provider may go on adding members to a group that it knows by its id, unaware of the name that an admin gave it. */
function noteRenaming(db: TenantDb, { id, source, attributes }: Group, adminLevel = NO_CEILING): void {
  const isKnownById = source !== 'api' || Boolean(attributes.externalId);
  setNameCeiling(db, id, isKnownById ? adminLevel : NO_CEILING);
  if (adminLevel < NO_CEILING) lowerCeilings(db, id, adminLevel);
}

/** Completes a change that `moveMembers` began, and that leaves the group's attributes as they were. */
export async function settleMoves(db: TenantDb, before: Group, moves: Moves): Promise<GroupOutcome> {
  const { removed, added, unknown, absent } = moves;
  if (removed.length + added.length === 0) return { group: before, unknown, absent };
  await recordMoves(db, before, moves);
  touchGroups(db, [before.id]);
  return { group: { ...before, version: before.version + 1, updatedAt: db.now }, unknown, absent };
}

export function lockGroupForDeletion(db: TenantDb, id: string): Promise<Group | undefined> {
  lockGroupsOf(db, id);
  return lockGroup(db, id);
}

export async function deleteGroup(db: TenantDb, group: Group): Promise<void> {
  deleteGroupRow(db, group.id);
  await changeMembers(db, group, { ...noMemberChange(), replace: true });
  await leaveGroups(db, { value: group.id, type: 'Group' });
  recordEvent(db, 'group.deleted', describe(group));
}

export async function leaveGroups(db: TenantDb, member: Member): Promise<void> {
  const groups = await leaveAllGroups(db, member.value);
  touchGroups(
    db,
    groups.map((group) => group.id),
  );
  await recordEventsFor(db, 'group.member_removed', groups, (group) => membership(group.id, group.display, member));
}

async function changeMembers(db: TenantDb, group: Group, change: MemberChange): Promise<GroupOutcome> {
  const moves = await moveMembers(db, group.id, change);
  await recordMoves(db, group, moves);
  return { group, unknown: moves.unknown, absent: moves.absent };
}

/** The group's lock must have been asked for, though it need not have been answered yet. */
export async function moveMembers(db: TenantDb, groupId: string, change: MemberChange): Promise<Moves> {
  const current = new Set(change.replace ? await listMemberIds(db, groupId) : []);
  const leaving = change.replace ? [...current].filter((id) => !change.add.has(id)) : [...change.remove];
  const joining = [...change.add].filter((id) => !current.has(id));
  const [removed, { known, added }, pinned] = await Promise.all([
    removeMembers(db, groupId, leaving),
    addMembers(db, groupId, joining),
    noteNamed(db, groupId, [...change.add]),
  ]);
  if (added.some((member) => member.type === 'Group') && (await holdsItself(db, groupId))) {
    throw invalidField('members', 'would make a group a member of itself');
  }
  const removedIds = removed.map((member) => member.value);
  noteRemoved(db, groupId, removedIds);
  await noteWhoAdded(
    db,
    groupId,
    change,
    new Set([...added.map((member) => member.value), ...(change.adminLevel === undefined ? [] : pinned)]),
  );
  const gone = new Set(removedIds);
  return {
    removed,
    added,
    unknown: joining.filter((id) => !known.has(id)),
    absent: leaving.filter((id) => !gone.has(id)),
  };
}

/** Naming a member who was there already can raise their ceiling, and so give them a role. */
async function noteWhoAdded(
  db: TenantDb,
  groupId: string,
  { add, adminLevel }: MemberChange,
  added: Set<string>,
): Promise<void> {
  const present = [...add].filter((id) => !added.has(id));
  if (adminLevel === undefined) return remapMembers(db, await confirmMemberships(db, groupId, present));
  markAddedByHand(db, groupId, [...added], adminLevel);
  await remapMembers(db, await raiseCeilings(db, groupId, present, adminLevel));
}

async function recordMoves(db: TenantDb, group: Group, { removed, added }: Moves): Promise<void> {
  const describeMember = (member: Member): JsonObject => membership(group.id, group.attributes.displayName, member);
  await recordEventsFor(db, 'group.member_removed', removed, describeMember);
  await recordEventsFor(db, 'group.member_added', added, describeMember);
  await remapMembers(db, [...removed, ...added]);
}

function describe({ id, attributes }: Group): JsonObject {
  return { groupId: id, displayName: attributes.displayName, externalId: attributes.externalId ?? null };
}

export function membership(groupId: string, displayName: string, { value, type }: Member): JsonObject {
  return { groupId, displayName, memberId: value, memberType: type, ...(type === 'User' && { userId: value }) };
}
