import sql, { type Sql } from 'sql-template-tag';
import { AppError } from '../../platform/core/errors.js';
import { hashToken, tenantOfToken } from '../../platform/crypto/tokens.js';
import { NOWHERE } from '../../platform/http/origin.js';
import type { Authenticator, Caller, ReadVoucher } from '../../tenancy/api-auth/caller.js';
import { narrowed } from '../../tenancy/api-auth/permissions.js';
import { ANONYMOUS } from '../../tenancy/events/record.js';
import type { Door, TenantDb } from '../../tenancy/tenants/tenant-transactions.js';
import { findPersonalKeys, PERSONAL_KEY, voucherOf } from '../credentials/personal-keys.js';
import { authorityOf, findAccount, lockAccount, type Account } from '../roles/accounts.js';
import { findSession } from '../sessions/sessions.js';
import { invalidToken, type AccessTokens } from './access-tokens.js';

const JWT = /^[\w-]+\.[\w-]+\.[\w-]*$/;

export function sessionAuthenticator({
  door,
  accessTokens,
}: {
  door: Door;
  accessTokens: AccessTokens;
}): Authenticator {
  return async (credential) => {
    if (!JWT.test(credential)) return undefined;
    const { tenant, account, sessionId } = await accessTokens.verify(credential);
    const userId = account.id;
    return {
      ...authorityOf(account),
      actor: { type: 'user', id: userId },
      home: tenant,
      user: { id: userId, sessionId },
      behind: userId,
      vouch: () =>
        door.asSystem(tenant.id)(async (db) => {
          await lockSignedIn(db, { userId, sessionId });
          return voucherOf(db, userId);
        }),
    };
  };
}

/** For a request that makes a credential: the session may have ended since the request was let in. */
export async function lockSignedIn(
  db: TenantDb,
  { userId, sessionId }: { userId: string; sessionId: string },
): Promise<Account> {
  const [account, session] = await Promise.all([lockAccount(db, userId), findSession(db, sessionId)]);
  if (!account || !session?.active) throw invalidToken('This session has ended.');
  return account;
}

export function personalKeyAuthenticator({ door }: { door: Door }): Authenticator {
  return async (credential) => {
    const tenantId = tenantOfToken(PERSONAL_KEY, credential);
    return tenantId ? holderOf(door, tenantId, sql`hash = ${hashToken(credential)}`) : undefined;
  };
}

export function voucherReader({ door }: { door: Door }): ReadVoucher {
  return (tenantId, voucherId) => holderOf(door, tenantId, sql`id = ${voucherId}`);
}

function holderOf(door: Door, tenantId: string, which: Sql): Promise<Caller | undefined> {
  const unknown = (): AppError => new AppError('UNAUTHORIZED', 'This credential is not valid.');
  return door.asVisitor(
    tenantId,
    ANONYMOUS,
    NOWHERE,
    unknown,
  )(async (db) => {
    const owner = sql`(SELECT user_id FROM personal_keys WHERE ${which})`;
    const [[key], account] = await db.finishWith(Promise.all([findPersonalKeys(db, which), findAccount(db, owner)]));
    if (!key || !account?.attributes.active) return undefined;
    if (key.expiresAt && key.expiresAt <= db.now) throw new AppError('UNAUTHORIZED', 'This key has expired.');
    return {
      ...narrowed(authorityOf(account), key.scopes),
      actor: { type: 'user', id: account.id },
      home: db.tenant,
      user: { id: account.id },
      behind: account.id,
      expiresAt: key.expiresAt,
      vouch: async () => key.id,
    };
  });
}
