import sql from 'sql-template-tag';
import { AppError } from '../../platform/core/errors.js';
import { fold } from '../../platform/core/text.js';
import { recordEvent } from '../../tenancy/events/record.js';
import type { TenantDb } from '../../tenancy/tenants/tenant-transactions.js';
import type { Tenant } from '../../tenancy/tenants/tenant.js';
import { logAuth } from '../auth-log/auth-log.js';
import type { User } from '../directory/user.js';
import { readAuthorship } from '../directory/users.js';
import { roleNamesOf, type Account } from '../roles/accounts.js';
import { SUPER_ADMIN } from '../roles/built-in.js';
import { endAccess, endSessions } from '../sessions/end-sessions.js';
import { addressOf, hasConfirmedAddress } from './confirmed-emails.js';
import { deleteLinksOf } from './links.js';
import { deletePassword, hashPassword, passwordMatches, readPassword, storePassword } from './passwords.js';

/** `requireSso` leaves passwords to super_admins, who must be able to get in when the provider is broken. */
export function mayUsePassword({ authConfig }: Tenant, account: Account): boolean {
  return !authConfig.requireSso || roleNamesOf(account).includes(SUPER_ADMIN);
}

export function requireMayUsePassword(tenant: Tenant, account: Account): void {
  if (!mayUsePassword(tenant, account)) {
    throw new AppError('FORBIDDEN', `This tenant requires single sign-on, so only a ${SUPER_ADMIN} has a password.`);
  }
}

interface Replacement {
  reason: 'PASSWORD_CHANGED' | 'PASSWORD_RESET';
  keepSessionId?: string | undefined;
  fromProvider?: boolean;
}

/** The user must be locked, so that a sign-in with the old password cannot slip in after this. */
export function replacePassword(db: TenantDb, userId: string, hash: string, replacement: Replacement): void {
  const { reason, keepSessionId = null, fromProvider } = replacement;
  storePassword(db, userId, hash, fromProvider);
  deleteLinksOf(db, userId);
  logAuth(db, { action: reason, userId });
  recordEvent(db, 'user.updated', { userId, changed: ['password'] });
  endSessions(db, sql`user_id = ${userId} AND id IS DISTINCT FROM ${keepSessionId}`, reason);
}

/** Providers send the password again with every change, and only a new one ends sessions. */
export async function takeProviderPassword(db: TenantDb, userId: string, password: string): Promise<void> {
  const stored = await readPassword(db, userId);
  if (!stored) storePassword(db, userId, await hashPassword(password), true);
  else if (await passwordMatches(password, stored)) storePassword(db, userId, stored.hash, true);
  else replacePassword(db, userId, await hashPassword(password), { reason: 'PASSWORD_CHANGED', fromProvider: true });
}

/** Anyone may have registered the address. Call when a provider takes the user over, before it changes them. */
export async function dropUnprovenPassword(db: TenantDb, user: User): Promise<void> {
  const [stored, confirmed, { otherPaths }] = await Promise.all([
    readPassword(db, user.id),
    hasConfirmedAddress(db, user.id),
    readAuthorship(db, user.id),
  ]);
  // The provider may have found them by a userName that an admin typed, of which a confirmed email proves nothing.
  const renamed = otherPaths.includes('userName') && fold(user.attributes.userName) !== addressOf(user);
  if (!stored || stored.fromProvider || (confirmed && !renamed)) return;
  deletePassword(db, user.id);
  logAuth(db, { action: 'PASSWORD_DROPPED', userId: user.id });
  endAccess(db, user.id, 'PROVIDER_TAKEOVER');
}
