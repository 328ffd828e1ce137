import type { Authenticator } from '../../tenancy/api-auth/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { delegationOf } from '../credentials/index.js';
import { authorityOf } from '../roles/index.js';
import { lockSignedIn } from '../sessions/index.js';
import type { AccessTokens } from './access-tokens.js';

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
    const { tenant, account, sessionId } = await accessTokens.verify(credential);
    const userId = account.id;
    return {
      ...authorityOf(account),
      actor: { type: 'user', id: userId },
      ownTenant: tenant,
      user: { id: userId, sessionId },
      onBehalfOf: userId,
      delegate: () =>
        transactions.asSystem(tenant.id)(async (db) => {
          await lockSignedIn(db, { userId, sessionId });
          return delegationOf(db, userId);
        }),
    };
  };
}
