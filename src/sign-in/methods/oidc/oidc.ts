import * as openid from 'openid-client';
import { Refusal } from '../../../identity/auth-log/index.js';
import { issuerOf, type Tenant } from '../../../tenancy/tenants/index.js';
import { isVerifiedFor, redirectUriOf, requireEnabled, type Connection } from '../../connections/index.js';
import { interpret } from '../attributes.js';
import type { SsoDependencies } from '../dependencies.js';
import { providerRefusal, type Method, type ProviderProof } from '../method.js';
import type { BrowserRequest } from '../saml/service-provider.js';
import { attributesOfClaims, summarize } from '../statement.js';
import { vouchedByOidc } from '../vouching.js';
import { configurationOf, secretsOf, type OidcConnection } from './configuration.js';
import { redeemCode } from './redeem-code.js';
import { withUserinfo } from './userinfo.js';

const GOOGLE = /^(https:\/\/)?accounts\.google\.com$/;
const AUTH_TIME_REQUEST = JSON.stringify({ id_token: { auth_time: { essential: true } } });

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
        throw new Refusal('WRONG_REQUEST', {
          explanation: 'Its state is unknown, has expired or has been used. Sign in again.',
        });
      }
      attempt.provider.connection = connection;
      requireEnabled(connection);

      const { tenant } = attempt;
      const callback = new URL(`${redirectUriOf(issuerOf(dependencies.publicUrl, tenant))}?${query}`);
      const redeemed = await redeemCode(dependencies, connection, callback);
      const { claims, missing, partial } = await withUserinfo(dependencies, connection, redeemed);
      const statement = {
        subject: String(claims.sub),
        attributes: attributesOfClaims(claims),
        authTime: Number(plainText(claims.auth_time)),
        missing,
        partial,
      };
      attempt.provider.sent = { ...summarize(statement), ...(missing && { missing }) };
      const asserted = interpret(connection, statement);
      attempt.email = asserted.address;

      if (GOOGLE.test(connection.issuer) && !(await isVerifiedFor(control, tenant.id, plainText(claims.hd)))) {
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

/** Userinfo may put anything in a claim. Empty for all but a text or a number. */
function plainText(claim: unknown): string {
  return typeof claim === 'string' || typeof claim === 'number' ? String(claim) : '';
}
