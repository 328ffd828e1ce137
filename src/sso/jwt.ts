import {
  createRemoteJWKSet,
  customFetch,
  decodeJwt,
  errors,
  jwtVerify,
  type JWTPayload,
  type JWTVerifyGetKey,
} from 'jose';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { messageOf } from '../platform/errors.js';
import { lookUpField } from '../platform/http/fields.js';
import { ANYONE, route, type Route } from '../platform/http/route.js';
import { listOf } from '../platform/json.js';
import { excerpt } from '../platform/text.js';
import type { AccessTokens } from '../sessions/access-tokens.js';
import { grantTokens, type RefreshableGrant } from '../sessions/refresh.js';
import { Refusal } from '../sessions/refusal.js';
import { tokenPairOf, tokenPairOutput } from '../sessions/token-pair.js';
import { Attempt, refused, requireEnabled } from './attempt.js';
import { attributesOfClaims, interpret, summarize } from './attributes.js';
import { findConnections, type Connection, type JwtSettings } from './connections.js';
import type { SsoDependencies } from './dependencies.js';
import { isFirstUse } from './handles.js';
import { vouchesFor } from './openid/client.js';

const SKEW_SECONDS = 5;
const SHARED = ['HS256', 'HS384', 'HS512'];
const PUBLISHED = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512', 'ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'];

type JwtConnection = Connection<JwtSettings>;

export function jwtRoutes(dependencies: SsoDependencies & { accessTokens: AccessTokens }): Route[] {
  const { door, vault, clock, outgoing, refetches, accessTokens } = dependencies;
  const keySets = new LRUCache<string, ReturnType<typeof createRemoteJWKSet>>({ max: 1000 });

  function keysOf({ id, jwksUrl, sealedSecret }: JwtConnection): JWTVerifyGetKey {
    if (!jwksUrl) return () => new TextEncoder().encode(vault.open(sealedSecret ?? '', id));
    const keySet = keySets.get(jwksUrl) ?? createRemoteJWKSet(new URL(jwksUrl), { [customFetch]: outgoing.fetch });
    keySets.set(jwksUrl, keySet);
    return (header, token) =>
      keySet(header, token).catch(async (error: unknown) => {
        if (!(error instanceof errors.JWKSNoMatchingKey) || !(await refetches.allow(id))) throw error;
        await keySet.reload();
        return keySet(header, token);
      });
  }

  /** The connection decides the kind of key, and never the token. */
  async function verify(connection: JwtConnection, token: string): Promise<JWTPayload> {
    const { issuer, audience, jwksUrl } = connection;
    const rules = { issuer, audience, algorithms: jwksUrl ? PUBLISHED : SHARED, requiredClaims: ['exp'] };
    try {
      return (
        await jwtVerify(token, keysOf(connection), { ...rules, currentDate: clock.now(), clockTolerance: SKEW_SECONDS })
      ).payload;
    } catch (error) {
      throw new Refusal(reasonFor(error), { explanation: excerpt(messageOf(error), 300) });
    }
  }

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

function reasonFor(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'EXPIRED';
  if (error instanceof errors.JWTClaimValidationFailed) return error.claim === 'aud' ? 'WRONG_AUDIENCE' : 'BAD_CLAIM';
  return error instanceof errors.JOSEError ? 'BAD_SIGNATURE' : 'KEYS_UNREACHABLE';
}
