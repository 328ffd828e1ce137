import type { AppError } from '../../platform/core/errors.js';
import { tenantOfToken } from '../../platform/crypto/tokens.js';
import type { Origin } from '../../platform/http/origin.js';
import { ANONYMOUS } from '../../tenancy/events/record.js';
import type { Door, TenantDb, WithTenant } from '../../tenancy/tenants/tenant-transactions.js';
import type { Tenant } from '../../tenancy/tenants/tenant.js';
import { lockAccount, type Account } from '../roles/accounts.js';
import { invalidToken } from '../tokens/access-tokens.js';
import { addressOf, confirmAddress, hasConfirmedAddress } from './confirmed-emails.js';
import { findLink, type Purpose } from './links.js';
import { replacePassword, requireMayUsePassword } from './password-changes.js';
import { requireStrongPassword } from './password-policy.js';
import { hashPassword } from './passwords.js';
import { deleteKeysOf } from './personal-keys.js';

export interface PresentedLink {
  purpose: Purpose;
  token: string;
  origin: Origin;
}

/** Looking does not use a link up, because mail scanners open them. */
export function inspectLink(door: Door, link: PresentedLink): Promise<{ tenant: Tenant; account: Account }> {
  return enter(door, link)(async (db) => ({ tenant: db.tenant, account: await lockHolder(db, link.token) }));
}

export async function redeemLink(door: Door, link: PresentedLink, password: string): Promise<Account> {
  const { tenant } = await inspectLink(door, link);
  requireStrongPassword(password, tenant.authConfig);
  const hash = await hashPassword(password);
  return enter(
    door,
    link,
  )(async (visit) => {
    const account = await lockHolder(visit, link.token);
    const db: TenantDb = { ...visit, actor: { type: 'user', id: account.id } };
    // Until now nobody had shown that the address is theirs, so the keys may be a stranger's.
    if (link.purpose === 'reset' && !(await hasConfirmedAddress(db, account.id))) deleteKeysOf(db, account.id);
    confirmAddress(db, account);
    replacePassword(db, account.id, hash, { reason: 'PASSWORD_RESET' });
    return account;
  });
}

function enter(door: Door, { purpose, token, origin }: PresentedLink): WithTenant {
  const tenantId = tenantOfToken(purpose, token);
  if (!tenantId) throw deadLink();
  return door.asVisitor(tenantId, ANONYMOUS, origin, deadLink);
}

async function lockHolder(db: TenantDb, token: string): Promise<Account> {
  const link = await findLink(db, token);
  const account = link && (await lockAccount(db, link.userId));
  // It is read again behind the lock, which another use of it may have held.
  if (!account?.attributes.active || addressOf(account) !== (await findLink(db, token))?.address) throw deadLink();
  requireMayUsePassword(db.tenant, account);
  return account;
}

function deadLink(): AppError {
  return invalidToken('This link has been used, has expired or is not complete. Ask for a new one.');
}
