import sql from 'sql-template-tag';
import { z } from 'zod';
import { tenantOfToken, type Vault } from '../../platform/crypto/index.js';
import { ANYONE, lookUpField, route, type Route } from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import { ANONYMOUS } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { invalidToken, revokedOutput, revokeSessions } from '../sessions/index.js';
import type { AccessTokens } from './access-tokens.js';
import { refresh, REFRESH_TOKEN, sessionOf } from './refresh.js';
import { tokenPairOf, tokenPairOutput } from './token-pair.js';

interface Dependencies {
  transactions: TenantTransactions;
  vault: Vault;
  guards: Guards;
  accessTokens: AccessTokens;
}

export function tokenRoutes({ transactions, vault, guards, accessTokens }: Dependencies): Route[] {
  return [
    route({
      method: 'post',
      path: '/refresh',
      summary: 'Exchange a refresh token for a new pair',
      access: ANYONE,
      body: z.strictObject({ refreshToken: z.string().trim() }),
      output: tokenPairOutput,
      async handle({ auth: { origin }, body: { refreshToken } }) {
        const tenantId = tenantOfToken(REFRESH_TOKEN, refreshToken);
        const withTenant = tenantId && transactions.whileActive(tenantId, ANONYMOUS, origin, invalidToken);
        const grant = withTenant && (await refresh(withTenant, vault, refreshToken));
        if (!grant) throw invalidToken('This refresh token is not valid, or its session has ended.');
        return tokenPairOf(accessTokens, grant);
      },
    }),
    route({
      method: 'post',
      path: '/logout',
      summary: "End the access token's session, and the refresh token's if one is given",
      access: guards.session(),
      body: z.strictObject({ refreshToken: lookUpField.optional() }),
      output: revokedOutput,
      handle({ auth: { userId, sessionId, withTenant }, body }) {
        const which = sql`user_id = ${userId} AND id IN (${sessionId}, ${sessionOf(body.refreshToken ?? '')})`;
        return withTenant((db) => revokeSessions(db, which, 'LOGOUT'));
      },
    }),
  ];
}
