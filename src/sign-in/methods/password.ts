import { logRefusal, Refusal } from '../../identity/auth-log/refusal.js';
import { mayUsePassword } from '../../identity/credentials/password-changes.js';
import type { PasswordChecks } from '../../identity/credentials/password-checks.js';
import { readPassword, type StoredPassword } from '../../identity/credentials/passwords.js';
import { networkOf } from '../../identity/credentials/throttle.js';
import type { User } from '../../identity/directory/user.js';
import { resolveAddress } from '../../identity/directory/users.js';
import { lockAccount } from '../../identity/roles/accounts.js';
import { hasSignedInFrom } from '../../identity/sessions/sessions.js';
import type { Finish, SignIn } from '../../identity/sessions/start-session.js';
import { AppError } from '../../platform/core/errors.js';
import { fold } from '../../platform/core/text.js';
import { emailField } from '../../platform/http/fields.js';
import type { Origin } from '../../platform/http/origin.js';
import { ANONYMOUS } from '../../tenancy/events/record.js';
import type { Door, TenantDb } from '../../tenancy/tenants/tenant-transactions.js';
import type { Tenant } from '../../tenancy/tenants/tenant.js';

export interface Login {
  tenantCode: string;
  email: string;
  password: string;
  origin: Origin;
}

interface Candidate {
  tenant: Tenant;
  user?: User | undefined;
  refusal?: string | undefined;
  stored: StoredPassword | undefined;
  familiar: boolean;
}

/** The password is checked between two transactions, so that hashing holds no connection. */
export async function logIn<Result>(
  { door, passwordChecks }: { door: Door; passwordChecks: PasswordChecks },
  { tenantCode, email, password, origin }: Login,
  finish: Finish<Result>,
): Promise<Result> {
  const tenant = await door.lastSeenByCode(tenantCode);
  const withTenant = tenant && door.asVisitor(tenant.id, ANONYMOUS, origin, wrongCredentials);
  const candidate = await withTenant?.((db) => findCandidate(db, email));
  // Where the user has signed in before has a count of its own, which a stranger elsewhere cannot run up.
  // A new password starts a new count, so a reset lets them in from anywhere.
  const account = JSON.stringify([
    fold(tenantCode),
    fold(email),
    candidate?.stored?.hash,
    candidate?.familiar ? networkOf(origin) : null,
  ]);
  const matches = await passwordChecks.check({
    tenantId: tenant?.id,
    account,
    origin,
    password,
    stored: candidate?.stored,
  });
  if (!withTenant || !candidate) throw wrongCredentials();

  const { user, refusal, stored } = candidate;
  try {
    if (!user || refusal) throw new Refusal(refusal ?? 'UNKNOWN_USER', { userId: user?.id });
    if (!stored || !matches) throw new Refusal(stored ? 'WRONG_PASSWORD' : 'NO_PASSWORD', { userId: user.id });
    return await withTenant(async (db) => finish(db, await confirm(db, user.id, stored)));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    // What is no address may be a password typed in the wrong field.
    await logRefusal(withTenant, error, emailField.safeParse(email).data ?? null, { method: 'password' });
    throw error.about.told ?? (candidate.tenant.authConfig.requireSso ? ssoRequired() : wrongCredentials());
  }
}

/** It makes the same queries whether or not there is such a user. */
async function findCandidate(db: TenantDb, email: string): Promise<Candidate> {
  const { user, refusal } = await resolveAddress(db, email);
  const userId = user?.id ?? db.tenantId;
  const [stored, familiar] = await Promise.all([readPassword(db, userId), hasSignedInFrom(db, userId, db.origin)]);
  return { tenant: db.tenant, user, refusal, stored, familiar };
}

/** The user may have been deactivated, or the password changed, while it was being checked. */
async function confirm(db: TenantDb, userId: string, checked: StoredPassword): Promise<SignIn> {
  const [account, stored] = await Promise.all([lockAccount(db, userId), readPassword(db, userId)]);
  if (!account?.attributes.active) throw new Refusal('USER_DEACTIVATED', { userId });
  if (stored?.hash !== checked.hash) throw new Refusal('WRONG_PASSWORD', { userId });
  if (!mayUsePassword(db.tenant, account)) throw new Refusal('SSO_REQUIRED', { userId });
  return { account, method: 'password' };
}

function wrongCredentials(): AppError {
  return new AppError('INVALID_CREDENTIALS', 'The email or password is wrong.');
}

function ssoRequired(): AppError {
  return new AppError('SSO_REQUIRED', 'That was not accepted. This organization signs in by single sign-on.');
}
