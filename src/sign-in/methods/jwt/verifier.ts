import { errors, jwtVerify, type JWTPayload } from 'jose';
import { Refusal } from '../../../identity/auth-log/index.js';
import { excerpt, messageOf } from '../../../platform/core/index.js';
import type { Connection, JwtSettings } from '../../connections/index.js';
import type { SsoDependencies } from '../dependencies.js';
import { PUBLISHED_ALGORITHMS, SHARED_ALGORITHMS } from '../key-sets.js';

export const SKEW_SECONDS = 5;

export type JwtVerifier = (connection: Connection<JwtSettings>, token: string) => Promise<JWTPayload>;

/** Gives a JWT's claims, or throws a `Refusal`. The connection decides the kind of key, and never the token. */
export function jwtVerifier({
  vault,
  clock,
  keySets,
}: Pick<SsoDependencies, 'vault' | 'clock' | 'keySets'>): JwtVerifier {
  return async ({ id, issuer, audience, jwksUrl, sealedSecret }, token) => {
    const algorithms = jwksUrl ? PUBLISHED_ALGORITHMS : SHARED_ALGORITHMS;
    const times = { requiredClaims: ['exp'], currentDate: clock.now(), clockTolerance: SKEW_SECONDS };
    const rules = { issuer, audience, algorithms, ...times };
    try {
      if (jwksUrl) return (await keySets.verify(id, jwksUrl, (key) => jwtVerify(token, key, rules))).payload;
      const secret = new TextEncoder().encode(vault.open(sealedSecret ?? '', id));
      return (await jwtVerify(token, secret, rules)).payload;
    } catch (error) {
      if (error instanceof Refusal) throw error;
      const reason = reasonFor(error);
      const advice = {
        EXPIRED: "Send a fresh JWT, and check both servers' clocks.",
        BAD_SIGNATURE: `Sign it with ${jwksUrl ? 'a key that jwksUrl lists' : "the connection's secret, by HMAC"}.`,
        WRONG_AUDIENCE: `Its aud must be ${audience}.`,
        BAD_CLAIM: `It needs the iss ${issuer}, an exp, and no nbf in the future.`,
      }[reason];
      throw new Refusal(reason, { explanation: `${excerpt(messageOf(error), 300)}. ${advice}` });
    }
  };
}

function reasonFor(error: unknown): 'EXPIRED' | 'BAD_SIGNATURE' | 'WRONG_AUDIENCE' | 'BAD_CLAIM' {
  if (error instanceof errors.JWTExpired) return 'EXPIRED';
  if (!(error instanceof errors.JWTClaimValidationFailed)) return 'BAD_SIGNATURE';
  return error.claim === 'aud' ? 'WRONG_AUDIENCE' : 'BAD_CLAIM';
}
