import * as openid from 'openid-client';
import { Refusal } from '../../../identity/auth-log/index.js';
import { excerpt, messageOf, type JsonObject } from '../../../platform/core/index.js';
import { issuerOf, type Tenant } from '../../../tenancy/tenants/index.js';
import {
  isVerifiedFor,
  redirectUriOf,
  requireEnabled,
  type Connection,
  type OidcSettings,
} from '../../connections/index.js';
import { interpret } from '../attributes.js';
import type { SsoDependencies } from '../dependencies.js';
import { providerRefusal, type Method, type ProviderProof } from '../method.js';
import type { BrowserRequest } from '../saml/service-provider.js';
import { attributesOfClaims, summarize } from '../statement.js';
import { vouchedByOidc } from '../vouching.js';

const GOOGLE = /^(https:\/\/)?accounts\.google\.com$/;
const SKEW_SECONDS = 120;
const AUTH_TIME_REQUEST = JSON.stringify({ id_token: { auth_time: { essential: true } } });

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

/** The PKCE verifier and the nonce are derived from the state and the master key, so neither is stored. */
function secretsOf({ vault }: SsoDependencies, state: string): { verifier: string; nonce: string } {
  return { verifier: vault.derive('code verifier', state), nonce: vault.derive('nonce', state) };
}

export async function oidcAuthenticationRequest(
  dependencies: SsoDependencies,
  tenant: Tenant,
  connection: OidcConnection,
  state: string,
  { loginHint, forceLogin }: { loginHint?: string | undefined; forceLogin?: boolean },
): Promise<BrowserRequest> {
  const { verifier, nonce } = secretsOf(dependencies, state);
  const url = openid.buildAuthorizationUrl(configurationOf(dependencies, connection), {
    redirect_uri: redirectUriOf(issuerOf(dependencies.publicUrl, tenant)),
    scope: connection.scopes.join(' '),
    state,
    nonce,
    code_challenge: await openid.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
    ...(loginHint && { login_hint: loginHint }),
    // A provider need not say when the person proved themselves unless it is asked (OpenID Connect Core, 2).
    ...(connection.discovered.claims_parameter_supported && { claims: AUTH_TIME_REQUEST }),
    ...(forceLogin && { prompt: 'login' }),
  });
  return { url: url.href };
}

/** An OpenID provider's answer at our callback. `connection` is undefined when its `state` names no request of ours. */
export function oidcMethod(
  dependencies: SsoDependencies,
  connection: Connection | undefined,
  query: URLSearchParams,
): Method<ProviderProof> {
  const { control } = dependencies;
  return {
    name: 'oidc',
    refusal: providerRefusal,
    async prove(attempt) {
      attempt.provider = { sent: {} };
      if (connection?.type !== 'oidc') {
        throw new Refusal('WRONG_REQUEST', { explanation: 'Its state is unknown, has expired or has been used.' });
      }
      attempt.provider.connection = connection;
      requireEnabled(connection);

      const { tenant } = attempt;
      const claims = await fetchClaims(dependencies, tenant, connection, query).catch((error: unknown) => {
        const reason = error instanceof openid.AuthorizationResponseError ? 'PROVIDER_REFUSED' : 'EXCHANGE_FAILED';
        throw new Refusal(reason, { explanation: describe(error) });
      });
      const statement = {
        subject: String(claims.sub),
        attributes: attributesOfClaims(claims),
        authTime: Number(claims.auth_time),
      };
      attempt.provider.sent = summarize(statement);
      const asserted = interpret(connection, statement);
      attempt.email = asserted.address;

      if (GOOGLE.test(connection.issuer) && !(await isVerifiedFor(control, tenant.id, String(claims.hd ?? '')))) {
        throw new Refusal('WRONG_DOMAIN', {
          explanation: "Google signs in anyone, so the account's hd must be a verified domain of the tenant.",
        });
      }
      const assertion = await vouchedByOidc(asserted, claims, {
        trustEmail: connection.trustEmail ?? false,
        isVerifiedDomain: (email) => isVerifiedFor(control, tenant.id, email),
      });
      return { assertion };
    },
  };
}

/** Redeems the code. Okta leaves the profile and groups out of the ID token, so userinfo is read too. */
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
  // The `email_verified` of userinfo must not vouch for a different email in the ID token.
  const { email_verified, ...rest } = userinfo;
  return { ...(claims.email && claims.email !== userinfo.email ? rest : userinfo), ...claims };
}

function describe(failure: unknown): string {
  const { error, error_description: description, cause, status } = failure as JsonObject;
  const inner = cause instanceof Error ? cause.message : undefined;
  const parts = [messageOf(failure), inner, status, error, description].filter(Boolean);
  return excerpt(parts.join(': ').replaceAll('\0', '').toWellFormed(), 600);
}
