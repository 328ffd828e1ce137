import sql from 'sql-template-tag';
import { z } from 'zod';
import { tenantOfToken } from '../../platform/crypto/tokens.js';
import type { Vault } from '../../platform/crypto/vault.js';
import { lookUpField } from '../../platform/http/fields.js';
import { ANYONE, route, type Route } from '../../platform/http/route.js';
import { logIn } from '../../sign-in/methods/password.js';
import type { Guards } from '../../tenancy/api-auth/guards.js';
import { ANONYMOUS } from '../../tenancy/events/record.js';
import type { Door } from '../../tenancy/tenants/tenant-transactions.js';
import type { PasswordChecks } from '../credentials/password-checks.js';
import { passwordField } from '../credentials/password-policy.js';
import { revokeSessions } from '../sessions/end-sessions.js';
import { revokedOutput } from '../sessions/routes.js';
import { invalidToken, type AccessTokens } from './access-tokens.js';
import { grantTokens, refresh, REFRESH_TOKEN, sessionOf } from './refresh.js';
import { tokenPairOf, tokenPairOutput } from './token-pair.js';

interface Dependencies {
  door: Door;
  vault: Vault;
  guards: Guards;
  accessTokens: AccessTokens;
  passwordChecks: PasswordChecks;
}

export function signInRoutes(dependencies: Dependencies): Route[] {
  const { door, vault, guards, accessTokens } = dependencies;
  return [
    route({
      method: 'post',
      path: '/login',
      summary: 'Sign in with a password',
      access: ANYONE,
      body: z.strictObject({ tenantCode: lookUpField, email: lookUpField, password: passwordField }),
      output: tokenPairOutput,
      handle: async ({ auth: { origin }, body }) =>
        tokenPairOf(accessTokens, await logIn(dependencies, { ...body, origin }, grantTokens)),
    }),
    route({
      method: 'post',
      path: '/refresh',
      summary: 'Exchange a refresh token for a new pair',
      access: ANYONE,
      body: z.strictObject({ refreshToken: z.string().trim() }),
      output: tokenPairOutput,
      async handle({ auth: { origin }, body: { refreshToken } }) {
        const tenantId = tenantOfToken(REFRESH_TOKEN, refreshToken);
        const withTenant = tenantId && door.asVisitor(tenantId, ANONYMOUS, origin, invalidToken);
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
