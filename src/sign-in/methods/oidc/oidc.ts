import * as openid from 'openid-client';
import { Refusal } from '../../../identity/auth-log/refusal.js';
import { messageOf } from '../../../platform/core/errors.js';
import type { JsonObject } from '../../../platform/core/json.js';
import { excerpt, fold } from '../../../platform/core/text.js';
import { issuerOf, type Tenant } from '../../../tenancy/tenants/tenant.js';
import { redirectUriOf, type Connection, type OidcSettings } from '../../connections/connections.js';
import { isVerifiedFor } from '../../connections/domains.js';
import { keep } from '../../connections/handles.js';
import { requireEnabled, type Attempt } from '../../flow/attempt.js';
import { attributesOfClaims, interpret, summarize } from '../attributes.js';
import type { SsoDependencies } from '../dependencies.js';
import type { Trip } from '../saml/service-provider.js';

const GOOGLE = /^(https:\/\/)?accounts\.google\.com$/;
const SKEW_SECONDS = 120;

type OidcConnection = Connection<OidcSettings>;

function configurationOf({ vault, outgoing }: SsoDependencies, connection: OidcConnection): openid.Configuration {
  const { discovered, clientId } = connection;
  const secret = vault.open(connection.sealedSecret ?? '', connection.id);
  const takesPost = discovered.token_endpoint_auth_methods_supported?.includes('client_secret_post');
  const authentication = takesPost ? openid.ClientSecretPost(secret) : openid.ClientSecretBasic(secret);
  const configuration = new openid.Configuration(
    discovered,
    clientId,
    { [openid.clockTolerance]: SKEW_SECONDS },
    authentication,
  );
  configuration[openid.customFetch] = outgoing.fetch;
  if (outgoing.allowPrivate) openid.allowInsecureRequests(configuration);
  openid.enableNonRepudiationChecks(configuration);
  return configuration;
}

/** Both follow from the state and the master key, so neither is stored. */
function secretsOf({ vault }: SsoDependencies, state: string): { verifier: string; nonce: string } {
  return { verifier: vault.derive('code verifier', state), nonce: vault.derive('nonce', state) };
}

export async function tripToOpenId(
  dependencies: SsoDependencies,
  tenant: Tenant,
  connection: OidcConnection,
  state: string,
  { loginHint, forceLogin }: { loginHint?: string | undefined; forceLogin?: boolean },
): Promise<Trip> {
  const { verifier, nonce } = secretsOf(dependencies, state);
  const url = openid.buildAuthorizationUrl(configurationOf(dependencies, connection), {
    redirect_uri: redirectUriOf(issuerOf(dependencies.publicUrl, tenant)),
    scope: connection.scopes.join(' '),
    state,
    nonce,
    code_challenge: await openid.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
    ...(loginHint && { login_hint: loginHint }),
    ...(forceLogin && { prompt: 'login' }),
  });
  return { url: url.href };
}

/** Redeems the provider's code, and gives the ticket with which the browser goes on. */
export async function receiveCode(
  dependencies: SsoDependencies,
  attempt: Attempt,
  connection: OidcConnection,
  query: URLSearchParams,
  returnTo: string,
): Promise<string> {
  const { control } = dependencies;
  const { tenant } = attempt;
  requireEnabled(connection);
  const claims = await fetchClaims(dependencies, tenant, connection, query).catch((error: unknown) => {
    throw new Refusal(error instanceof openid.AuthorizationResponseError ? 'PROVIDER_REFUSED' : 'EXCHANGE_FAILED', {
      explanation: describe(error),
    });
  });
  const statement = { subject: String(claims.sub), attributes: attributesOfClaims(claims) };
  attempt.sent = summarize(statement);
  const asserted = interpret(connection, statement);
  attempt.email = asserted.address;
  if (GOOGLE.test(connection.issuer) && !(await isVerifiedFor(control, tenant.id, String(claims.hd ?? '')))) {
    throw new Refusal('WRONG_DOMAIN', {
      explanation: "Google signs in anyone, so the account's hd must be a verified domain of the tenant.",
    });
  }
  const addressProven =
    vouchesFor(claims, asserted.address) ?? (await isVerifiedFor(control, tenant.id, asserted.address));
  return attempt.withTenant(async (db) =>
    keep(db, 'ticket', { returnTo, assertion: { ...asserted, addressProven }, sent: attempt.sent }),
  );
}

/** Undefined when the provider does not say. Entra says nothing, or says it as text. The flag speaks of `email` alone. */
export function vouchesFor({ email, email_verified: flag }: JsonObject, address: string): boolean | undefined {
  if (flag === undefined || flag === null || (typeof email === 'string' && fold(email) !== fold(address)))
    return undefined;
  return (
    (flag === true || (typeof flag === 'string' && fold(flag) === 'true')) && (typeof email === 'string' || undefined)
  );
}

/** Okta leaves the profile and groups to userinfo. */
async function fetchClaims(
  dependencies: SsoDependencies,
  tenant: Tenant,
  connection: OidcConnection,
  query: URLSearchParams,
): Promise<JsonObject> {
  const configuration = configurationOf(dependencies, connection);
  const state = query.get('state') ?? '';
  const { verifier, nonce } = secretsOf(dependencies, state);
  const url = new URL(`${redirectUriOf(issuerOf(dependencies.publicUrl, tenant))}?${query}`);
  const tokens = await openid.authorizationCodeGrant(configuration, url, {
    pkceCodeVerifier: verifier,
    expectedNonce: nonce,
    expectedState: state,
  });
  const claims = tokens.claims() as openid.IDToken;
  if (!connection.discovered.userinfo_endpoint) return claims;
  const userinfo = await openid.fetchUserInfo(configuration, tokens.access_token, openid.skipSubjectCheck);
  if (userinfo.sub !== claims.sub) return claims;
  // A flag of one must not come to vouch for an address of the other.
  const { email_verified, ...rest } = userinfo;
  return { ...(claims.email && claims.email !== userinfo.email ? rest : userinfo), ...claims };
}

function describe(failure: unknown): string {
  const { error, error_description: description, cause, status } = failure as JsonObject;
  const inner = cause instanceof Error ? cause.message : undefined;
  const parts = [messageOf(failure), inner, status, error, description].filter(Boolean);
  return excerpt(parts.join(': ').replaceAll('\0', '').toWellFormed(), 600);
}
