import * as openid from 'openid-client';
import { decodeText, isObject, messageOf, parseJson, type JsonObject } from '../../../platform/core/index.js';
import type { SsoDependencies } from '../dependencies.js';
import { CLIENT_AUTHENTICATIONS } from './client-authentication.js';
import { clientSecretOf, configurationOf, secretsOf, type OidcConnection } from './configuration.js';
import { exchangeFailed, explainFailure, explainTokenError, type TokenAnswer } from './explanations.js';
import { verifySignature } from './signatures.js';

export interface Redeemed {
  claims: JsonObject;
  accessToken: string | undefined;
}

/** Gives the claims of a verified ID token, or throws a `Refusal`. `callback` is the URL that the browser came to. */
export async function redeemCode(
  dependencies: SsoDependencies,
  connection: OidcConnection,
  callback: URL,
): Promise<Redeemed> {
  const { clientAuthentications } = dependencies;
  const secret = clientSecretOf(dependencies, connection);
  const refused: TokenAnswer[] = [];
  for (const way of clientAuthentications.toTry(connection, secret)) {
    const outcome = await exchange(dependencies, connection, callback, CLIENT_AUTHENTICATIONS[way](secret));
    if ('claims' in outcome) {
      clientAuthentications.remember(connection, way);
      return outcome;
    }
    refused.push(outcome);
    // The client got in. Some providers spend the code on a refused try, and then the next sign-in begins here.
    if (outcome.body.error === 'invalid_grant') clientAuthentications.remember(connection, way);
    if (outcome.body.error === 'invalid_grant' || outcome.status >= 500 || outcome.status === 429) break;
  }
  throw explainTokenError(refused);
}

/** One request to the token endpoint. It gives the answer when that is an error. */
async function exchange(
  dependencies: SsoDependencies,
  connection: OidcConnection,
  callback: URL,
  authentication: openid.ClientAuth,
): Promise<Redeemed | TokenAnswer> {
  const state = callback.searchParams.get('state') ?? '';
  const { verifier, nonce } = secretsOf(dependencies, state);
  const configuration = configurationOf(dependencies, connection, authentication);
  const seen: { answer?: TokenAnswer; unreachable?: unknown } = {};
  configuration[openid.customFetch] = async (url, request) => {
    const response = await dependencies.outgoing.fetch(url, request).catch((error: unknown) => {
      seen.unreachable = error;
      throw error;
    });
    seen.answer = { status: response.status, body: objectIn(Buffer.from(await response.arrayBuffer())) };
    // Only the ID token is held to the standard. Azure B2C sends no access token, and others mistype fields that we ignore.
    return Response.json({ id_token: seen.answer.body.id_token, access_token: 'unused', token_type: 'bearer' });
  };

  const checks = { pkceCodeVerifier: verifier, expectedNonce: nonce, expectedState: state };
  const result = await openid.authorizationCodeGrant(configuration, callback, checks).then(
    (tokens) => ({ claims: tokens.claims() as JsonObject }),
    (failure: unknown) => ({ failure }),
  );
  const { answer, unreachable } = seen;
  if (unreachable) {
    const advice = 'Check that this server can reach it.';
    throw exchangeFailed(`The token endpoint cannot be reached: ${messageOf(unreachable)}. ${advice}`);
  }
  if (answer && (answer.status !== 200 || answer.body.error)) return answer;
  const { id_token: idToken, access_token: accessToken } = answer?.body ?? {};
  if (answer && (!idToken || typeof idToken !== 'string')) {
    throw exchangeFailed('The token endpoint sent no ID token. Allow the client the openid scope at the provider.');
  }
  if ('failure' in result) throw explainFailure(result.failure, connection, String(idToken ?? ''));

  await verifySignature(dependencies, connection, String(idToken));
  return { ...result, accessToken: (typeof accessToken === 'string' && accessToken) || undefined };
}

/** Empty for anything but a JSON object. */
export function objectIn(bytes: Buffer): JsonObject {
  try {
    const value = parseJson(decodeText(bytes));
    return isObject(value) ? value : {};
  } catch {
    return {};
  }
}
