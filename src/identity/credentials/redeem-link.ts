import type { AppError } from '../../platform/core/index.js';
import { tenantOfToken } from '../../platform/crypto/index.js';
import type { Origin } from '../../platform/http/index.js';
import { ANONYMOUS } from '../../tenancy/events/index.js';
import type { Tenant, TenantDb, TenantTransactions, WithTenant } from '../../tenancy/tenants/index.js';
import { hasAccess } from '../directory/index.js';
import { lockAccount, type Account } from '../roles/index.js';
import { invalidToken } from '../sessions/index.js';
import { confirmEmail, foldedEmailOf, hasConfirmedEmail } from './confirmed-emails.js';
import { findLink, useLink, type Purpose } from './links.js';
import { requireMayTakeMailedPassword } from './mailed-passwords.js';
import { replacePassword } from './password-changes.js';
import { requireStrongPassword } from './password-policy.js';
import { hashPassword } from './passwords.js';
import { deleteKeysOf } from './personal-keys.js';

export interface PresentedLink {
  purpose: Purpose;
  token: string;
  origin: Origin;
}

/** Opening a link does not use it up, because mail scanners open links. */
export function inspectLink(
  transactions: TenantTransactions,
  link: PresentedLink,
): Promise<{ tenant: Tenant; account: Account }> {
  return transactionsOf(transactions, link)(async (db) => ({ tenant: db.tenant, account: await lockHolder(db, link) }));
}

export async function redeemLink(
  transactions: TenantTransactions,
  link: PresentedLink,
  password: string,
): Promise<Account> {
  const { tenant } = await inspectLink(transactions, link);
  requireStrongPassword(password, tenant.authConfig);
  const hash = await hashPassword(password, tenant.id);
  return transactionsOf(
    transactions,
    link,
  )(async (anonymous) => {
    const account = await lockHolder(anonymous, link);
    const db: TenantDb = { ...anonymous, actor: { type: 'user', id: account.id } };
    if (!(await useLink(db, link.token))) throw deadLink();
    // Until now nobody had proved that the email is theirs, so a stranger may have made the account and its keys.
    if (link.purpose === 'reset' && !(await hasConfirmedEmail(db, account.id))) deleteKeysOf(db, account.id);
    confirmEmail(db, account, 'mail');
    replacePassword(db, account.id, hash, { reason: 'PASSWORD_RESET' });
    return account;
  });
}

function transactionsOf(transactions: TenantTransactions, { purpose, token, origin }: PresentedLink): WithTenant {
  const tenantId = tenantOfToken(purpose, token);
  if (!tenantId) throw deadLink();
  return transactions.whileActive(tenantId, ANONYMOUS, origin, deadLink);
}

async function lockHolder(db: TenantDb, { token, purpose }: PresentedLink): Promise<Account> {
  const link = await findLink(db, token);
  const account = link && (await lockAccount(db, link.userId));
  // The link is read again once the user is locked, since another request may have used it meanwhile.
  if (!hasAccess(account) || foldedEmailOf(account) !== (await findLink(db, token))?.address) throw deadLink();
  await requireMayTakeMailedPassword(db, account, purpose);
  return account;
}

function deadLink(): AppError {
  return invalidToken('This link has been used, has expired or is not complete. Ask for a new one.');
}
