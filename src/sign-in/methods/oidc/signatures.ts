import { compactVerify, errors } from 'jose';
import { Refusal } from '../../../identity/auth-log/index.js';
import { messageOf } from '../../../platform/core/index.js';
import type { SsoDependencies } from '../dependencies.js';
import { PUBLISHED_ALGORITHMS, SHARED_ALGORITHMS } from '../key-sets.js';
import { clientSecretOf, type OidcConnection } from './configuration.js';
import { exchangeFailed, headerOf } from './explanations.js';

/**
 * Throws a `Refusal` unless the provider signed this JWT. An HMAC's key is the client secret (OpenID Connect Core, 10.1)
 * and never a published one, which anybody could sign with.
 */
export async function verifySignature(
  dependencies: SsoDependencies,
  connection: OidcConnection,
  token: string,
): Promise<void> {
  const { alg = '', kid } = headerOf(token);
  if (SHARED_ALGORITHMS.includes(alg)) return verifyBySecret(clientSecretOf(dependencies, connection), token, alg);

  const url = connection.discovered.jwks_uri;
  if (!url) {
    const advice = 'Refresh the connection once the provider publishes its keys.';
    throw exchangeFailed(`The token is signed with ${alg}, and the discovery document has no jwks_uri. ${advice}`);
  }
  try {
    const rules = { algorithms: PUBLISHED_ALGORITHMS };
    await dependencies.keySets.verify(connection.id, url, (key) => compactVerify(token, key, rules));
  } catch (error) {
    if (error instanceof Refusal) throw error;
    const isUnlisted = error instanceof errors.JWKSNoMatchingKey;
    if (!isUnlisted && !(error instanceof errors.JWSSignatureVerificationFailed)) {
      throw exchangeFailed(
        `The token's signature cannot be checked: ${messageOf(error)}. Set another key at the provider.`,
      );
    }
    const cause = isUnlisted
      ? `The token is signed with the ${alg} key ${JSON.stringify(kid ?? '')}, which ${url} does not list, as last read.`
      : `The token's signature does not hold with the keys at ${url}.`;
    throw exchangeFailed(
      `${cause} If the application has keys of its own, set discoveryUrl to its own document; at Entra that ends in ?appid=<client id>.`,
    );
  }
}

async function verifyBySecret(secret: string, token: string, algorithm: string): Promise<void> {
  const refusal = exchangeFailed(
    `The token is signed with ${algorithm}, but not with the connection's client secret. Correct clientSecret, or set a signing key at the provider.`,
  );
  if (!secret.trim()) throw refusal;
  await compactVerify(token, new TextEncoder().encode(secret), { algorithms: SHARED_ALGORITHMS }).catch(() =>
    Promise.reject(refusal),
  );
}
