import {
  createRemoteJWKSet,
  customFetch,
  errors,
  jwtVerify,
  type JWTPayload,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
} from 'jose';
import { LRUCache } from 'lru-cache';
import { Refusal } from '../../../identity/auth-log/index.js';
import { excerpt, messageOf } from '../../../platform/core/index.js';
import type { Connection, JwtSettings } from '../../connections/index.js';
import type { SsoDependencies } from '../dependencies.js';

export const SKEW_SECONDS = 5;
const MAX_KEYS_TRIED = 10;
const SHARED = ['HS256', 'HS384', 'HS512'];
const PUBLISHED = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512', 'ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'];

type KeySet = ReturnType<typeof createRemoteJWKSet>;
export type JwtVerifier = (connection: Connection<JwtSettings>, token: string) => Promise<JWTPayload>;

/** Gives a JWT's claims, or throws a `Refusal`. The connection decides the kind of key, and never the token. */
export function jwtVerifier({
  vault,
  clock,
  outgoing,
  refetches,
}: Pick<SsoDependencies, 'vault' | 'clock' | 'outgoing' | 'refetches'>): JwtVerifier {
  const keySets = new LRUCache<string, KeySet>({ max: 1000 });

  async function verifyByPublished(
    id: string,
    jwksUrl: string,
    token: string,
    rules: JWTVerifyOptions,
  ): Promise<JWTPayload> {
    const keySet = keySets.get(jwksUrl) ?? createRemoteJWKSet(new URL(jwksUrl), { [customFetch]: outgoing.fetch });
    keySets.set(jwksUrl, keySet);
    if (!keySet.fresh) await load(keySet);
    try {
      return await verifyByEach(token, keySet, rules);
    } catch (error) {
      const mayHaveRolledOver =
        error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWSSignatureVerificationFailed;
      if (!mayHaveRolledOver || !(await refetches.allow(id))) throw error;
      await load(keySet);
      return verifyByEach(token, keySet, rules);
    }
  }

  return async ({ id, issuer, audience, jwksUrl, sealedSecret }, token) => {
    const rules = { issuer, audience, requiredClaims: ['exp'], currentDate: clock.now(), clockTolerance: SKEW_SECONDS };
    try {
      if (jwksUrl) return await verifyByPublished(id, jwksUrl, token, { ...rules, algorithms: PUBLISHED });
      const secret = new TextEncoder().encode(vault.open(sealedSecret ?? '', id));
      return (await jwtVerify(token, secret, { ...rules, algorithms: SHARED })).payload;
    } catch (error) {
      throw error instanceof Refusal ? error : refusal(reasonFor(error), error);
    }
  };
}

function load(keySet: KeySet): Promise<void> {
  return keySet.reload().catch((error: unknown) => Promise.reject(refusal('KEYS_UNREACHABLE', error)));
}

/** A token without a `kid` fits every key of its kind, and a provider publishes two while it replaces one. */
async function verifyByEach(token: string, keys: JWTVerifyGetKey, rules: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, keys, rules)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    let tried = 0;
    for await (const key of error) {
      try {
        return (await jwtVerify(token, key, rules)).payload;
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
      if (++tried === MAX_KEYS_TRIED) break;
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

function refusal(reason: string, error: unknown): Refusal {
  return new Refusal(reason, { explanation: excerpt(messageOf(error), 300) });
}

function reasonFor(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'EXPIRED';
  if (!(error instanceof errors.JWTClaimValidationFailed)) return 'BAD_SIGNATURE';
  return error.claim === 'aud' ? 'WRONG_AUDIENCE' : 'BAD_CLAIM';
}
