import { randomUUID } from 'node:crypto';
import { beforeAll, beforeEach, expect, test } from '@jest/globals';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { applicationAt } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { created, ok } from '../../support/client.js';
import { useReceiver } from '../../support/receiver.js';
import { IDP, metadataFor, newKey, requestAt, responseFor } from '../../support/saml.js';
import { useService } from '../../support/service.js';

const receiver = useReceiver();
const service = useService({ realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
let acme, app, key;

const tryConnect = (fields) => acme.api.post('/sso/connections', { name: 'Provider', ...fields });
const connectSaml = (metadataXml = metadataFor([key])) => created(tryConnect({ type: 'saml', metadataXml }));
const lastReason = async () => (await ok(acme.api.get('/sso/attempts?limit=1'))).data[0].reason;

async function answer(connection, options) {
  const browser = newBrowser(service.url);
  const { id, RelayState } = requestAt(await browser.go(app.url({ connection: connection.id })));
  const SAMLResponse = await responseFor(connection, { key, requestId: id, nameId: 'a@example.com', ...options });
  return browser.go(connection.acsUrl, { SAMLResponse, RelayState });
}

async function tryJwt({ privateKey }) {
  const assertion = await new SignJWT({ iss: 'them', aud: 'us', sub: 'a@example.com', jti: randomUUID() })
    .setExpirationTime('5m')
    .setProtectedHeader({ alg: 'ES256' })
    .sign(privateKey);
  return service.api().post('/sso/jwt', { tenantCode: acme.code, assertion });
}

beforeAll(async () => {
  key = await newKey();
});

beforeEach(async () => {
  acme = await service.newTenant();
  app = await applicationAt(service, acme);
});

test("when a metadata URL comes to name another provider, that one's ids are not the old one's", async () => {
  const published = receiver.endpoint(() => ({ body: metadataFor([key]) }));
  const connection = await created(tryConnect({ type: 'saml', metadataUrl: published.url }));
  const first = await app.redeem(await answer(connection, { nameId: '1', attributes: [['mail', 'a@example.com']] }));

  const moved = (xml) => xml.replaceAll(IDP, 'another');
  published.respond = () => ({ body: moved(metadataFor([key])) });
  await ok(acme.api.post(`/sso/connections/${connection.id}/refresh`));
  const stranger = { nameId: '1', attributes: [['mail', 'b@example.com']], before: moved };
  expect((await app.redeem(await answer(connection, stranger))).claims.sub).not.toBe(first.claims.sub);
});

test('a JWT without a kid is tried against each published key, and a new one is fetched', async () => {
  const [old, next, last, stranger] = await Promise.all([1, 2, 3, 4].map(() => generateKeyPair('ES256')));
  let pairs = [old];
  const published = receiver.endpoint(async () => ({
    body: { keys: await Promise.all(pairs.map(({ publicKey }) => exportJWK(publicKey))) },
  }));
  await created(tryConnect({ type: 'jwt', issuer: 'them', audience: 'us', jwksUrl: published.url }));
  await ok(tryJwt(old));
  pairs = [old, next, last];
  for (const pair of [last, next, old]) await ok(tryJwt(pair));
  await ok(tryJwt(stranger), 401);
  expect(await lastReason()).toBe('BAD_SIGNATURE');
});

test.each([
  ['an error', { status: 503 }],
  ['a page', { body: '<html>' }],
  ['other JSON', { body: { keys: 1 } }],
])('a key URL that answers with %s is not logged as a bad signature', async (_, response) => {
  const jwksUrl = receiver.endpoint(() => response).url;
  await created(tryConnect({ type: 'jwt', issuer: 'them', audience: 'us', jwksUrl }));
  await ok(tryJwt(await generateKeyPair('ES256')), 401);
  expect(await lastReason()).toBe('KEYS_UNREACHABLE');
});

test('a discovery document may have null for what it does not offer', async () => {
  const { url } = receiver.endpoint(() => ({
    body: {
      issuer: url,
      authorization_endpoint: url,
      token_endpoint: url,
      jwks_uri: url,
      userinfo_endpoint: null,
      scopes_supported: null,
    },
  }));
  await created(tryConnect({ type: 'oidc', issuer: url, clientId: 'us', clientSecret: 'secret' }));
});

test('a sign-on URL keeps its query and its fragment, and still carries the request', async () => {
  const { id } = await connectSaml(metadataFor([key]).replace('?app=1', '?app=1#/login'));
  const { location } = await newBrowser(service.url).go(app.url({ connection: id }));
  expect(location.search).toMatch(/^\?app=1&SAMLRequest=/);
  expect(location.hash).toBe('#/login');
});

test('a page is called a page, whatever comes before its first tag', async () => {
  const metadataXml = '<!-- sign in -->\n<!DOCTYPE html><html></html>';
  expect((await ok(tryConnect({ type: 'saml', metadataXml }), 422)).message).toContain('HTML page');
});

test('an indented response signs in, with space around its Issuer and Audience', async () => {
  const before = (xml) => xml.replace(/(<saml:(?:Issuer|Audience|NameID)(?: [^>]*)?>)([^<]+)/g, '$1\n  $2\n');
  const { claims } = await app.redeem(await answer(await connectSaml(), { before }));
  expect(claims.email).toBe('a@example.com');
});

test('a domain no longer names a connection that has been deleted', async () => {
  const connection = await connectSaml();
  const { id } = await created(acme.api.post('/domains', { domain: 'example.com', connectionId: connection.id }));
  await ok(acme.api.delete(`/sso/connections/${connection.id}`), 204);
  expect((await ok(acme.api.get(`/domains/${id}`))).connectionId).toBeNull();
});
