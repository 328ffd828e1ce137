import type { JsonObject } from '../../platform/core/index.js';
import { recordEvent } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import {
  changedPaths,
  deleteUserRow,
  emailOf,
  ENTERPRISE,
  insertUser,
  lockGroupsOf,
  lockUser,
  writeUser,
  type Source,
  type User,
  type UserAttributes,
} from '../directory/index.js';
import { deleteAssignmentsOf, giveFirstRole, type BuiltInRole } from '../roles/index.js';
import { archiveUser } from './archives.js';
import { endAccess } from './end-access.js';
import { leaveGroups } from './groups.js';
import { remapMembers } from './mapped-roles.js';
import { dropUnprovenPassword } from './takeover.js';
import { recordTombstones } from './tombstones.js';

const MAPPED_PATHS = ['roles', `${ENTERPRISE}:department`];

export async function createUser(
  db: TenantDb,
  attributes: UserAttributes,
  source: Source,
  role: BuiltInRole = 'member',
): Promise<User> {
  const user = insertUser(db, attributes, source);
  giveFirstRole(db, user.id, role);
  recordEvent(db, 'user.created', { ...describe(user), source, roles: [role] });
  if (attributes.roles || attributes[ENTERPRISE]?.department)
    await remapMembers(db, [{ value: user.id, type: 'User' }]);
  return user;
}

/** `before` must have been read with `lockUser`. When nothing differs, nothing is written and no event is recorded. */
export async function changeUser(db: TenantDb, before: User, attributes: UserAttributes): Promise<User> {
  const paths = changedPaths(before.attributes, attributes);
  if (paths.length === 0) return before;
  if (!before.attributes.externalId && attributes.externalId) await dropUnprovenPassword(db, before);
  const user = writeUser(db, before, attributes, paths);
  const changed = paths.filter((path) => path !== 'active');
  if (changed.length > 0) recordEvent(db, 'user.updated', { ...describe(user), changed });
  if (paths.includes('active')) {
    recordEvent(db, attributes.active ? 'user.reactivated' : 'user.deactivated', {
      ...describe(user),
      changed: ['active'],
    });
    if (!attributes.active) endAccess(db, user.id, 'USER_DEACTIVATED');
  }
  if (paths.some((path) => MAPPED_PATHS.includes(path))) await remapMembers(db, [{ value: user.id, type: 'User' }]);
  return user;
}

export function lockUserForDeletion(db: TenantDb, id: string): Promise<User | undefined> {
  lockGroupsOf(db, id);
  return lockUser(db, id);
}

export async function deleteUser(db: TenantDb, user: User): Promise<void> {
  endAccess(db, user.id, 'USER_DELETED');
  await Promise.all([archiveUser(db, user.id), recordTombstones(db, user)]);
  deleteUserRow(db, user);
  deleteAssignmentsOf(db, user.id);
  await leaveGroups(db, { value: user.id, type: 'User' });
  recordEvent(db, 'user.deleted', describe({ ...user, version: user.version + 1 }));
}

/** `version` rises with each change, so a receiver can put one user's events in order. */
function describe({ id, attributes, version }: User): JsonObject {
  const { userName, externalId = null, active } = attributes;
  return { userId: id, userName, email: emailOf(attributes), externalId, active, version };
}
