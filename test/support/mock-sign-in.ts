import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { newBrowser } from './browser.js';
import { ok } from './client.js';
import { requestAt, responseFor } from './saml.js';

export async function newSigningKey(kid) {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  return { header: { alg: 'ES256', kid }, key: privateKey, jwk: { ...(await exportJWK(publicKey)), kid } };
}

/** An OpenID provider whose habits a test sets by assigning to it. */
export function mockOpenId(receiver, signer) {
  const provider = receiver.endpoint(async (request) => {
    const { url, issuer, claims, nonce } = provider;
    const path = request.url.split('?')[0].split('/').at(-1);
    if (path === 'keys') return provider.keys(request);
    if (path === 'me') return provider.userinfo();
    if (path !== 'token') {
      const endpoints = { authorization_endpoint: `${url}/auth`, token_endpoint: `${url}/token` };
      const jwks_uri = `${url}/keys${new URL(request.url, url).search}`;
      const offers = { userinfo_endpoint: `${url}/me`, id_token_signing_alg_values_supported: ['ES256'] };
      return { body: { issuer, ...endpoints, jwks_uri, ...offers, ...provider.document } };
    }
    const refusal = provider.refuse(request);
    if (refusal) return refusal;
    const iat = Math.floor(Date.now() / 1000);
    const usual = { iss: issuer, aud: 'us', sub: 'one', email: 'a@example.com', nonce, iat, exp: iat + 60 };
    const { header, key } = provider.signer;
    const id_token = await new SignJWT({ ...usual, ...claims }).setProtectedHeader(header).sign(key);
    return { body: { token_type: 'Bearer', access_token: 'a', id_token, ...provider.tokens } };
  });
  return Object.assign(provider, {
    issuer: provider.url,
    signer,
    keys: () => ({ body: { keys: [signer.jwk] } }),
    userinfo: () => ({ body: { sub: 'one' } }),
    refuse: () => undefined,
    count: (path) => provider.requests.filter(({ url }) => url.includes(path)).length,
  });
}

/** Sign-ins of one tenant's application. Each gives the user's claims, or the log's reason and explanation. */
export function signInsAt(tenant, app) {
  async function outcomeOf(page) {
    if (page.status !== 401) return (await app.redeem(page)).claims;
    const [{ reason, details }] = (await ok(tenant.api.get('/sso/attempts?limit=1'))).data;
    return { reason, explanation: details.explanation };
  }
  return {
    async oidc(connection, provider, claims = {}) {
      const browser = newBrowser(app.issuer);
      const asked = (await browser.go(app.url({ connection: connection.id }))).location.searchParams;
      Object.assign(provider, { nonce: asked.get('nonce'), claims });
      return outcomeOf(await browser.go(`${connection.redirectUri}?code=c&state=${asked.get('state')}`));
    },
    async saml(connection, options) {
      const browser = newBrowser(app.issuer);
      const { id, RelayState } = requestAt(await browser.go(app.url({ connection: connection.id })));
      const SAMLResponse = await responseFor(connection, { requestId: id, nameId: 'a@example.com', ...options });
      return outcomeOf(await browser.go(connection.acsUrl, { SAMLResponse, RelayState }));
    },
  };
}
