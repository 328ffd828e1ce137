import * as openid from 'openid-client';
import type { Connection, OidcSettings } from '../../connections/index.js';
import type { SsoDependencies } from '../dependencies.js';
import { PUBLISHED_ALGORITHMS, SHARED_ALGORITHMS } from '../key-sets.js';

const SKEW_SECONDS = 120;

export type OidcConnection = Connection<OidcSettings>;

/** openid-client checks an ID token's claims. Its signature is checked in `signatures.ts`. */
export function configurationOf(
  { outgoing }: SsoDependencies,
  { discovered, clientId }: OidcConnection,
  authentication?: openid.ClientAuth,
): openid.Configuration {
  // A document often lists other algorithms than the one that is set for our client.
  const algorithms = [...PUBLISHED_ALGORITHMS, ...SHARED_ALGORITHMS];
  const configuration = new openid.Configuration(
    { ...discovered, id_token_signing_alg_values_supported: algorithms },
    clientId,
    { [openid.clockTolerance]: SKEW_SECONDS },
    authentication,
  );
  configuration[openid.customFetch] = outgoing.fetch;
  if (outgoing.allowPrivate) openid.allowInsecureRequests(configuration);
  return configuration;
}

export function clientSecretOf({ vault }: SsoDependencies, { sealedSecret, id }: OidcConnection): string {
  return vault.open(sealedSecret ?? '', id);
}

/** The PKCE verifier and the nonce are derived from the state and the master key, so neither is stored. */
export function secretsOf({ vault }: SsoDependencies, state: string): { verifier: string; nonce: string } {
  return { verifier: vault.derive('code verifier', state), nonce: vault.derive('nonce', state) };
}
