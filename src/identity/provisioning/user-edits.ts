import { AppError, excerpt, fold, invalidField } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import { TOP_LEVEL, type Caller } from '../../tenancy/api-auth/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { confirmEmail } from '../credentials/index.js';
import { emailOf, ENTERPRISE, findByNameOrEmail } from '../directory/index.js';
import {
  findAccount,
  lockSubordinate,
  readAccount,
  requireMatchesGrantable,
  requireMayActAs,
  type Account,
} from '../roles/index.js';
import { withProfile, type Profile } from './profile.js';
import { changeUser } from './users.js';

/** An admin's change of a user, with the rules that SCIM is not held to. */
export async function editUser(
  db: TenantDb,
  caller: Caller,
  id: string,
  { emailVerified, ...profile }: Profile & { emailVerified?: boolean },
): Promise<Account> {
  const before = await lockSubordinate(db, caller, id);
  const was = before.attributes;
  const is = withProfile(before.attributes, profile);
  const newAddresses = [
    [was.userName, is.userName],
    [emailOf(was), emailOf(is)],
  ].flatMap(([old, address]) => (address && fold(address) !== fold(old ?? '') ? address : []));
  const departments = [was[ENTERPRISE]?.department, is[ENTERPRISE]?.department];
  const moved = departments[0] !== departments[1];
  if (id === caller.onBehalfOf && (newAddresses.length > 0 || moved)) {
    throw new AppError('FORBIDDEN', 'You cannot change your own userName, email or department.');
  }
  if (newAddresses.length > 0) requireMayActAs(caller, before);
  for (const address of newAddresses) await requireFreeNameOrEmail(db, address, id);
  if (moved) await requireMatchesGrantable(db, caller, 'department', departments);
  if (profile.managerId && !(await findAccount(db, profile.managerId)))
    throw invalidField('managerId', 'names no user');

  const user = await changeUser(db, before, is);
  if (emailVerified) {
    requireMayConfirm(caller);
    confirmEmail(db, user);
  }
  return readAccount(db, id);
}

export async function requireFreeNameOrEmail(db: StoreDb, address: string, exceptUserId?: string): Promise<void> {
  if ((await findByNameOrEmail(db, address)).some((user) => user.id !== exceptUserId)) {
    throw new AppError('CONFLICT', `Another user has the userName or email "${excerpt(address)}".`);
  }
}

export function requireMayConfirm({ level }: Caller): void {
  if (level < TOP_LEVEL) throw new AppError('FORBIDDEN', `Only a caller of level ${TOP_LEVEL} can set emailVerified.`);
}
