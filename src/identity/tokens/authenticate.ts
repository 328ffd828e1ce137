import sql from 'sql-template-tag';
import { requireUndiminished, type Authenticator } from '../../tenancy/api-auth/index.js';
import type { TenantDb, TenantTransactions } from '../../tenancy/tenants/index.js';
import { delegationOf } from '../credentials/index.js';
import { asCreator, hasAccess } from '../directory/index.js';
import { authorityOf, lockAuthority } from '../roles/index.js';
import { invalidToken, isLive, lockSignedIn } from '../sessions/index.js';
import type { AccessTokens, Bearer } from './access-tokens.js';
import { listSigningKeys } from './signing-keys.js';

const JWT = /^[\w-]+\.[\w-]+\.[\w-]*$/;

export function sessionAuthenticator({
  transactions,
  accessTokens,
}: {
  transactions: TenantTransactions;
  accessTokens: AccessTokens;
}): Authenticator {
  return async (credential) => {
    if (!JWT.test(credential)) return undefined;
    const bearer = await accessTokens.verify(credential);
    const { tenant, account, sessionId, claims } = bearer;
    const userId = account.id;
    return {
      ...authorityOf(account),
      actor: { type: 'user', id: userId },
      credentialId: `${sessionId} ${claims.jti}`,
      ownTenant: tenant,
      user: { id: userId, sessionId },
      creator: asCreator(account),
      onBehalfOf: userId,
      recheck: { validUntil: new Date(Number(claims.exp) * 1000), inStore: (db) => holdSession(db, bearer) },
      delegate: () =>
        transactions.asSystem(tenant.id)(async (db) => {
          await lockSignedIn(db, { userId, sessionId });
          return delegationOf(db, userId);
        }),
    };
  };
}

async function holdSession(db: TenantDb, { account: before, sessionId, keyId }: Bearer): Promise<void> {
  const [account, [session], [key]] = await Promise.all([
    lockAuthority(db, before.id),
    db.query(sql`SELECT FROM sessions WHERE id = ${sessionId} AND ${isLive(db)} FOR SHARE`),
    listSigningKeys(db, sql`id = ${keyId}`),
  ]);
  if (!hasAccess(account) || !session || !key) throw invalidToken('This session has ended.');
  requireUndiminished(authorityOf(before), authorityOf(account));
}
