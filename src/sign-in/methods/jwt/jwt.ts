import { decodeJwt, type JWTPayload } from 'jose';
import { z } from 'zod';
import { Refusal } from '../../../identity/auth-log/refusal.js';
import type { AccessTokens } from '../../../identity/tokens/access-tokens.js';
import { grantTokens, type RefreshableGrant } from '../../../identity/tokens/refresh.js';
import { tokenPairOf, tokenPairOutput } from '../../../identity/tokens/token-pair.js';
import { listOf } from '../../../platform/core/json.js';
import { lookUpField } from '../../../platform/http/fields.js';
import { ANYONE, route, type Route } from '../../../platform/http/route.js';
import { findConnections, type Connection, type JwtSettings } from '../../connections/connections.js';
import { isFirstUse } from '../../connections/handles.js';
import { Attempt, refused, requireEnabled } from '../../flow/attempt.js';
import { attributesOfClaims, interpret, summarize } from '../attributes.js';
import type { SsoDependencies } from '../dependencies.js';
import { vouchesFor } from '../oidc/oidc.js';
import { jwtVerifier, SKEW_SECONDS } from './verifier.js';

type JwtConnection = Connection<JwtSettings>;

export function jwtRoutes(dependencies: SsoDependencies & { accessTokens: AccessTokens }): Route[] {
  const { door, accessTokens } = dependencies;
  const verify = jwtVerifier(dependencies);

  /** Several connections may share an issuer, as while a secret is being replaced. */
  async function verifyByAny(
    attempt: Attempt,
    token: string,
    unproven: JWTPayload,
  ): Promise<{ connection: JwtConnection; claims: JWTPayload }> {
    const connections = await attempt.withTenant(findConnections);
    const ofIssuer = connections.filter(
      (each): each is JwtConnection => each.type === 'jwt' && each.issuer === unproven.iss,
    );
    const ofAudience = ofIssuer.filter(({ audience, enabled }) => enabled && listOf(unproven.aud).includes(audience));
    let refusal: unknown = new Refusal('WRONG_ISSUER', { explanation: 'No JWT connection has this issuer.' });
    for (const connection of ofAudience.length > 0 ? ofAudience : ofIssuer) {
      attempt.connection = connection;
      try {
        requireEnabled(connection);
        return { connection, claims: await verify(connection, token) };
      } catch (error) {
        refusal = error;
      }
    }
    throw refusal;
  }

  async function signIn(attempt: Attempt, token: string): Promise<RefreshableGrant> {
    const unproven = peekAt(token);
    const { sub } = unproven as { sub?: unknown };
    const statement = {
      subject: typeof sub === 'string' || typeof sub === 'number' ? String(sub) : undefined,
      attributes: attributesOfClaims(unproven),
    };
    attempt.sent = summarize(statement);
    const { connection, claims } = await verifyByAny(attempt, token, unproven);
    // What is signed names the assertion, because a signature can be spelled in more than one way.
    const assertionId = claims.jti ? JSON.stringify(claims.jti) : token.slice(0, token.lastIndexOf('.'));
    const expiresAt = (Number(claims.exp) + SKEW_SECONDS) * 1000;
    if (!(await attempt.withTenant((db) => isFirstUse(db, connection.id, assertionId, expiresAt)))) {
      throw new Refusal('REPLAYED', { explanation: 'This assertion has been used before.' });
    }
    const asserted = interpret(connection, statement);
    return attempt.signIn({ ...asserted, addressProven: vouchesFor(claims, asserted.address) ?? true }, grantTokens);
  }

  return [
    route({
      method: 'post',
      path: '/sso/jwt',
      summary: "Sign in with a JWT from a connection's issuer; each is good once",
      access: ANYONE,
      body: z.strictObject({ tenantCode: lookUpField, assertion: z.string().trim() }),
      output: tokenPairOutput,
      async handle({ auth, body }) {
        const tenant = await door.lastSeenByCode(body.tenantCode);
        if (!tenant) throw refused();
        const attempt = new Attempt(door, tenant, 'jwt', auth.origin);
        return tokenPairOf(accessTokens, await attempt.run(() => signIn(attempt, body.assertion)));
      },
    }),
  ];
}

function peekAt(token: string): JWTPayload {
  try {
    return decodeJwt(token);
  } catch {
    throw new Refusal('MALFORMED', { explanation: 'The assertion is not a JWT.' });
  }
}
