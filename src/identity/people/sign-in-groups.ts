import { fold } from '../../platform/core/index.js';
import { recordEvents } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import {
  findGroupsCalled,
  joinGroups,
  leaveSomeGroups,
  liftMembershipCeilings,
  listGroupsOf,
  lockGroups,
  touchGroups,
  type Group,
} from '../directory/index.js';
import {
  createGroup,
  listOrigins,
  membership,
  noMemberChange,
  noteSignIn,
  remapMembers,
} from '../provisioning/index.js';

export interface GroupPlan {
  join: Group[];
  leave: Group[];
  /** The ids of the named groups that the user is in already. */
  stay: string[];
}

/** Works out which groups a sign-in changes, making those that are missing. Groups are locked before users are. */
export async function planGroups(
  db: TenantDb,
  userId: string | undefined,
  connectionId: string,
  names: string[],
): Promise<GroupPlan> {
  const [named, links, origins] = await Promise.all([
    findOrCreateGroups(db, names),
    userId ? listGroupsOf(db, userId) : [],
    userId ? listOrigins(db, userId) : [],
  ]);
  const current = new Set(links.filter((link) => link.type === 'direct').map((link) => link.value));
  const given = origins.filter((origin) => origin.connectionId === connectionId).map((origin) => origin.groupId);
  const joining = [...named].filter((id) => !current.has(id));
  const locked = await lockGroups(db, [...joining, ...given.filter((id) => !named.has(id))]);

  // SCIM may have changed these memberships while we waited for the locks.
  const latest = userId && locked.length > 0 ? await listOrigins(db, userId) : [];
  const originOf = new Map(latest.map((origin) => [origin.groupId, origin.connectionId]));
  return {
    join: locked.filter(({ id }) => named.has(id) && originOf.get(id) !== null),
    leave: locked.filter(({ id }) => !named.has(id) && originOf.get(id) === connectionId),
    stay: [...named].filter((id) => current.has(id)),
  };
}

export async function applyGroups(
  db: TenantDb,
  userId: string,
  connectionId: string,
  { join, leave, stay }: GroupPlan,
): Promise<void> {
  await remapMembers(db, await liftMembershipCeilings(db, stay, userId));
  if (join.length + leave.length === 0) return;
  const member = { value: userId, type: 'User' } as const;
  const idsOf = (groups: Group[]): string[] => groups.map((group) => group.id);
  const [left, joined] = await Promise.all([
    leaveSomeGroups(db, userId, idsOf(leave)),
    joinGroups(db, userId, idsOf(join)),
  ]);
  recordEvents(
    db,
    'group.member_removed',
    left.map(({ id, display }) => membership(id, display, member)),
  );
  recordEvents(
    db,
    'group.member_added',
    joined.map(({ id, display }) => membership(id, display, member)),
  );
  noteSignIn(
    db,
    userId,
    connectionId,
    joined.map(({ id }) => id),
    idsOf(leave),
  );
  touchGroups(
    db,
    [...left, ...joined].map(({ id }) => id),
  );
  await remapMembers(db, [member]);
}

/** Entra names a group by its id there, so an `externalId` counts before a name. */
async function findOrCreateGroups(db: TenantDb, names: string[]): Promise<Set<string>> {
  const found = await findGroupsCalled(db, names);
  const idOf = new Map([
    ...found.map(({ id, attributes }) => [fold(attributes.displayName), id] as const),
    ...found.map(({ id, attributes }) => [fold(attributes.externalId ?? ''), id] as const),
  ]);
  // In one order, so that two sign-ins which make the same groups wait for each other and do not deadlock.
  for (const name of names.toSorted((first, second) => (fold(first) < fold(second) ? -1 : 1))) {
    if (idOf.has(fold(name))) continue;
    idOf.set(fold(name), (await createGroup(db, { displayName: name }, noMemberChange(), 'sso')).group.id);
  }
  return new Set(names.flatMap((name) => idOf.get(fold(name)) ?? []));
}
