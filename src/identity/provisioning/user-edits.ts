import { AppError, excerpt, fold, invalidField } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import { TOP_LEVEL, type Caller } from '../../tenancy/api-auth/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { confirmEmail, liftCeilings, lockToActAs, type EmailVerifier } from '../credentials/index.js';
import { emailOf, ENTERPRISE, findByNameOrEmail } from '../directory/index.js';
import { findAccount, readAccount, requireMatchesGrantable, requireMayActAs, type Account } from '../roles/index.js';
import { requireNotLeaversName } from './leavers.js';
import { remapMembers } from './mapped-roles.js';
import { withProfile, type Profile } from './profile.js';
import { ATTRIBUTES_WITH_CEILINGS, changeUser } from './users.js';

/** An admin's change of a user, with the rules that SCIM is not held to. */
export async function editUser(
  db: TenantDb,
  caller: Caller,
  id: string,
  { emailVerified, ...profile }: Profile & { emailVerified?: boolean },
): Promise<Account> {
  const before = await lockToActAs(db, caller, id);
  const was = before.attributes;
  const is = withProfile(before.attributes, profile);
  const newNames = [
    [was.userName, is.userName],
    [emailOf(was), emailOf(is)],
  ].flatMap(([old, name]) => (name && fold(name) !== fold(old ?? '') ? name : []));
  const departments = [was[ENTERPRISE]?.department, is[ENTERPRISE]?.department];
  const moved = departments[0] !== departments[1];
  if (id === caller.onBehalfOf && (newNames.length > 0 || moved)) {
    throw new AppError('FORBIDDEN', 'You cannot change your own userName, email or department.');
  }
  if (newNames.length > 0) requireMayActAs(caller, before);
  for (const name of newNames) {
    await requireFreeNameOrEmail(db, name, id);
    await requireNotLeaversName(db, name, id);
  }
  if (moved) await requireMatchesGrantable(db, caller, 'department', departments);
  if (profile.managerId && !(await findAccount(db, profile.managerId)))
    throw invalidField('managerId', 'names no user');

  const user = await changeUser(db, before, is, caller.level);
  if (caller.level === TOP_LEVEL) await confirmAttributes(db, id, profile);
  if (emailVerified) confirmEmail(db, user, emailVerifierOf(caller));
  return readAccount(db, id);
}

/** The top level lifts an attribute's ceiling by setting it, also to the value that it has. */
async function confirmAttributes(db: TenantDb, id: string, profile: Profile): Promise<void> {
  liftCeilings(
    db,
    id,
    ATTRIBUTES_WITH_CEILINGS.filter((attribute) => profile[attribute] !== undefined),
  );
  if (profile.department) await remapMembers(db, [{ value: id, type: 'User' }]);
}

export async function requireFreeNameOrEmail(db: StoreDb, login: string, exceptUserId?: string): Promise<void> {
  if ((await findByNameOrEmail(db, login)).some((user) => user.id !== exceptUserId)) {
    throw new AppError('CONFLICT', `Another user has the userName or email "${excerpt(login)}".`);
  }
}

/** Who vouches for an email when this caller sets `emailVerified`. It refuses a caller who may not. */
export function emailVerifierOf({ level, ownTenant }: Caller): EmailVerifier {
  if (level < TOP_LEVEL) throw new AppError('FORBIDDEN', `Only a caller of level ${TOP_LEVEL} can set emailVerified.`);
  return ownTenant ? 'tenant' : 'platform';
}
