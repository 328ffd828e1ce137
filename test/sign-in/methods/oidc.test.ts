import { beforeEach, expect, test } from '@jest/globals';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { accountsOf } from '../../support/accounts.js';
import { applicationAt } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { ADMIN_KEY, created, ok } from '../../support/client.js';
import { useDns } from '../../support/dns.js';
import { useReceiver } from '../../support/receiver.js';
import { useService } from '../../support/service.js';

const dns = useDns();
const receiver = useReceiver();
const service = useService({
  realTime: true,
  settings: () => ({
    TENANTRY_ALLOW_PRIVATE_URLS: 'true',
    TENANTRY_DNS_SERVERS: dns.address(),
  }),
});
const keys = await generateKeyPair('RS256');
let acme, app, upstream, connection, domain;
let serial = 0;

function newUpstream() {
  const provider = receiver.endpoint(async ({ url }) => {
    const { issuer, claims, userinfo, signingKey } = provider;
    const token = new SignJWT({ iss: issuer, aud: 'us', sub: 'one', ...claims }).setIssuedAt().setExpirationTime('1m');
    const [authorization_endpoint, token_endpoint, jwks_uri, userinfo_endpoint] = ['auth', 'token', 'jwks', 'me'].map(
      (path) => `${provider.url}/${path}`,
    );
    const bodies = {
      'openid-configuration': { issuer, authorization_endpoint, token_endpoint, jwks_uri, userinfo_endpoint },
      jwks: { keys: [await exportJWK(keys.publicKey)] },
      token: {
        token_type: 'Bearer',
        access_token: 'a',
        id_token: await token.setProtectedHeader({ alg: 'RS256' }).sign(signingKey),
      },
      me: { sub: 'one', ...userinfo },
    };
    return { body: bodies[url.split('/').at(-1)] };
  });
  return Object.assign(provider, { issuer: `${provider.url}/`, signingKey: keys.privateKey });
}

const tryConnect = (issuer) =>
  acme.api.post('/sso/connections', { type: 'oidc', name: 'Upstream', issuer, clientId: 'us', clientSecret: 'secret' });
const delegate = (fields = {}) =>
  created(service.api(ADMIN_KEY, { 'x-tenant-id': acme.id }).post('/domains', { domain, verified: true, ...fields }));

async function travel(claims, userinfo = {}, answer = 'code=c') {
  const browser = newBrowser(app.issuer);
  const asked = (await browser.go(app.url({ connection: connection.id }))).location.searchParams;
  Object.assign(upstream, { claims: { nonce: asked.get('nonce'), ...claims }, userinfo });
  return browser.go(`${connection.redirectUri}?${answer}&state=${asked.get('state')}`);
}

async function reasonFor(travelling) {
  expect((await travelling).status).toBe(401);
  return (await ok(acme.api.get(`/sso/attempts?connectionId=${connection.id}`))).data[0].reason;
}

beforeEach(async () => {
  acme = await service.newTenant();
  app = await applicationAt(service, acme);
  upstream = newUpstream();
  connection = await created(tryConnect(upstream.url));
  domain = `company${++serial}.example`;
});

test('userinfo is merged when its sub matches, and a lone group is a list', async () => {
  expect(connection.issuer).toBe(upstream.issuer);
  const first = await app.redeem(await travel({}, { email: `a@${domain}`, name: 'From userinfo', groups: 'Lone' }));
  expect(first.claims).toMatchObject({ name: 'From userinfo', groups: ['Lone'], email_verified: false });
  const second = await app.redeem(await travel({ email: `a@${domain}` }, { sub: 'other', name: 'Stranger' }));
  expect(second.claims).toMatchObject({ sub: first.claims.sub, name: 'From userinfo' });
});

test('an existing user is linked when the flag is true, or is missing and the domain is verified', async () => {
  const first = await acme.scim.user({ userName: `a@${domain}` });
  const second = await acme.scim.user({ userName: `b@${domain}` });
  expect(await reasonFor(travel({ email: first.userName }))).toBe('ADDRESS_NOT_VERIFIED');
  expect((await app.redeem(await travel({ email: first.userName, email_verified: 'True' }))).claims.sub).toBe(first.id);
  await delegate();
  expect(await reasonFor(travel({ sub: 'two', email: second.userName, email_verified: 'false' }))).toBe(
    'ADDRESS_NOT_VERIFIED',
  );
  const { claims } = await app.redeem(await travel({ sub: 'two', preferred_username: second.userName }));
  expect(claims).toMatchObject({ sub: second.id, email_verified: true });
});

test('a vouched email with an unvouched login name is one user, whether SCIM or the sign-in comes first', async () => {
  for (const login of ['e1009', 'e1005@login.example']) {
    for (const first of ['scim', 'sign-in']) {
      const userName = `${first}-${login}`;
      const email = `${userName.replace('@', '.')}@${domain}`;
      const provision = (name = userName) => acme.scim.user({ userName: name, emails: [{ value: email }] });
      const early = first === 'scim' && (await Promise.all([provision(), provision(`colleague-${login}`)]))[0];
      const page = await travel({
        sub: `id of ${userName}`.replace('@', ''),
        email,
        email_verified: true,
        preferred_username: userName,
      });
      const tokens = await app.redeem(page);
      if (!early) expect((await provision(`neighbour-${login}`)).id).not.toBe(tokens.claims.sub);

      const user = early || (await provision());

      expect(user.id).toBe(tokens.claims.sub);
      await tokens.refresh();
    }
  }
});

test("a wrong nonce, audience or key, and the provider's refusal, each leave no user", async () => {
  const email = `a@${domain}`;
  for (const wrong of [{ nonce: 'other' }, { aud: 'them' }])
    expect(await reasonFor(travel({ email, ...wrong }))).toBe('EXCHANGE_FAILED');
  expect(await reasonFor(travel({}, {}, 'error=access_denied'))).toBe('PROVIDER_REFUSED');
  upstream.signingKey = (await generateKeyPair('RS256')).privateKey;
  expect(await reasonFor(travel({ email }))).toBe('EXCHANGE_FAILED');
  expect((await ok(acme.api.get('/users'))).data).toEqual([]);
});

test("under Google's issuer, hd must be a verified domain", async () => {
  upstream.issuer = 'https://accounts.google.com';
  await service.database.queryStore(
    acme,
    'UPDATE sso_connections SET settings = replace(settings::text, $1, $2)::jsonb',
    [`"${connection.issuer}"`, `"${upstream.issuer}"`],
  );
  await delegate();
  const claims = { email: `a@${domain}`, email_verified: true };
  expect(await reasonFor(travel(claims))).toBe('WRONG_DOMAIN');
  await app.redeem(await travel({ ...claims, hd: domain }));
});

test("Entra's shared issuer, and one that the document does not name, are refused", async () => {
  upstream.issuer = `${upstream.url}/{tenantid}/v2.0`;
  expect((await ok(tryConnect(upstream.url), 422)).message).toMatch(/directory's own/);
  upstream.issuer = 'https://other.example';
  expect((await ok(tryConnect(upstream.url), 422)).message).toMatch(/which is https:\/\/other.example/);
});

test('the sign-in page goes by verified domain and obeys requireSso', async () => {
  const destination = async (email) => {
    const page = await (await newBrowser(app.issuer).go(app.url())).submit({ email });
    return page.location?.href.split('/auth')[0] ?? (page.text.includes('type="password"') ? 'password' : 'choice');
  };
  expect(await destination(`a@${domain}`)).toBe('password');
  const { id } = await delegate();
  expect(await destination(` A@${domain.toUpperCase()}`)).toBe(upstream.url);
  expect(
    (await newBrowser(app.issuer).go(app.url({ login_hint: `a@${domain}` }))).location.searchParams.get('login_hint'),
  ).toBe(`a@${domain}`);
  await accountsOf(service, acme).configure({ requireSso: true });
  expect(await destination('a@elsewhere.example')).toBe(upstream.url);

  const second = newUpstream();
  const connectionId = (await created(tryConnect(second.url))).id;
  expect(await destination(`a@${domain}`)).toBe('choice');
  await ok(acme.api.patch(`/domains/${id}`, { connectionId }));
  expect(await destination(`a@${domain}`)).toBe(second.url);
});

test('a TXT record verifies a domain, which then belongs to one tenant and is discovered', async () => {
  const other = await service.newTenant();
  const discover = () => service.api().get(`/sso/discover?email=Someone@${domain}`);
  const ours = await created(acme.api.post('/domains', { domain: ` @${domain.toUpperCase()}.` }));
  const theirs = await created(other.api.post('/domains', { domain }));
  await ok(acme.api.post(`/domains/${ours.id}/verify`, { verified: true }), 403);
  expect((await ok(acme.api.post(`/domains/${ours.id}/verify`), 400)).message).toContain(`_tenantry.${domain}`);
  await ok(discover(), 404);

  dns.text = ours.txtRecord.value;
  await ok(acme.api.post(`/domains/${ours.id}/verify`));
  expect(await ok(discover())).toEqual({ tenantCode: acme.code, issuer: app.issuer });
  dns.text = theirs.txtRecord.value;
  await ok(other.api.post(`/domains/${theirs.id}/verify`), 409);
});

const userOf = async (travelling) => (await app.redeem(await travelling)).claims.sub;

test('a login name finds its user only in a verified domain, whatever is said of the email', async () => {
  const user = await acme.scim.user({ userName: `e1042@${domain}` });
  const claims = { preferred_username: user.userName, email_verified: true };
  expect(await userOf(travel({ ...claims, email: 'stranger@example.org' }))).not.toBe(user.id);
  await delegate();
  expect(await userOf(travel({ ...claims, sub: 'two', email: 'first.last@example.org' }))).toBe(user.id);
});

test("Entra's oid finds the user with that externalId, with no domain verified", async () => {
  const user = await acme.scim.user({ externalId: '6f1c0a52-9d3e-4b7a-8c21-5e0f4d9a7b13' });
  expect(await userOf(travel({ oid: user.externalId, email: 'first.last@example.org' }))).toBe(user.id);
});

test('email_verified false is overruled only by trustEmail together with a verified domain', async () => {
  const user = await acme.scim.user({ userName: `e1042@${domain}` });
  const claims = { preferred_username: user.userName, email: 'first.last@example.org', email_verified: false };
  const trust = (trustEmail) => ok(acme.api.patch(`/sso/connections/${connection.id}`, { trustEmail }));
  await trust(true);
  expect(await reasonFor(travel(claims))).toBe('ADDRESS_NOT_VERIFIED');
  await trust(false);
  await delegate();
  expect(await reasonFor(travel(claims))).toBe('ADDRESS_NOT_VERIFIED');
  await trust(true);
  expect(await userOf(travel(claims))).toBe(user.id);
});
