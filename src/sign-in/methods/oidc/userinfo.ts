import { decodeJwt } from 'jose';
import { Refusal } from '../../../identity/auth-log/index.js';
import { fold, listOf, messageOf, type JsonObject } from '../../../platform/core/index.js';
import type { SsoDependencies } from '../dependencies.js';
import type { OidcConnection } from './configuration.js';
import { printable } from './explanations.js';
import { objectIn, type Redeemed } from './redeem-code.js';
import { verifySignature } from './signatures.js';

export interface Profile {
  claims: JsonObject;
  /** Why userinfo added nothing, for the admin. */
  missing?: string;
  /** Userinfo failed in a way that may pass, so what the ID token leaves out is unknown and not empty. */
  partial?: boolean;
}

/** Okta leaves the profile and groups to userinfo. AD FS refuses its own access token there, so the ID token is enough. */
export async function withUserinfo(
  dependencies: SsoDependencies,
  connection: OidcConnection,
  { claims, accessToken }: Redeemed,
): Promise<Profile> {
  const url = connection.discovered.userinfo_endpoint;
  if (!url) return { claims };
  const without = (cause: string, partial: boolean): Profile => ({
    claims,
    missing: printable(`Only the ID token was read, since userinfo ${cause}.`),
    partial,
  });
  if (!accessToken) return without('needs an access token, and the provider sent none', false);

  let userinfo: JsonObject;
  try {
    const headers = { authorization: `Bearer ${accessToken}`, accept: 'application/json, application/jwt' };
    const { status, body } = await dependencies.outgoing.send(url, { headers });
    if (status !== 200) return without(`answered ${status}`, status >= 500 || status === 429 || status === 408);
    const text = body.toString().trim();
    userinfo = /^[\w-]+\.[\w-]+\.[\w-]*$/.test(text)
      ? await readSigned(dependencies, connection, text)
      : objectIn(body);
  } catch (error) {
    return without(`failed: ${error instanceof Refusal ? error.about.explanation : messageOf(error)}`, true);
  }
  if (Object.keys(userinfo).length === 0) return without('sent no claims', true);
  const sub = Number.isSafeInteger(userinfo.sub) ? String(userinfo.sub) : userinfo.sub;
  if (sub !== String(claims.sub)) return without('names another sub, or none', false);
  return { claims: merged(claims, userinfo) };
}

/** The ID token comes first. The `email_verified` of userinfo must not vouch for a different email in it. */
function merged(claims: JsonObject, userinfo: JsonObject): JsonObject {
  const { email_verified, ...rest } = userinfo;
  const [own, other] = [claims.email, userinfo.email].map((email) => (typeof email === 'string' ? fold(email) : email));
  return { ...(own && own !== other ? rest : userinfo), ...claims };
}

/** OpenID Connect Core, 5.3.2. */
async function readSigned(dependencies: SsoDependencies, connection: OidcConnection, jwt: string): Promise<JsonObject> {
  await verifySignature(dependencies, connection, jwt);
  const claims = decodeJwt(jwt);
  const { iss = connection.discovered.issuer, aud = connection.clientId } = claims;
  if (iss !== connection.discovered.issuer || !listOf(aud).includes(connection.clientId)) {
    throw new Error('it is from another issuer, or for another client');
  }
  return claims;
}
