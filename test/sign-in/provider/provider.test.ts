import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { beforeEach, expect, test } from '@jest/globals';
import { createRemoteJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import * as openid from 'openid-client';
import { accountsOf, PASSWORD } from '../../support/accounts.js';
import { applicationAt } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { created, ok, times } from '../../support/client.js';
import { useReceiver } from '../../support/receiver.js';
import { useService } from '../../support/service.js';

const receiver = useReceiver();
const service = useService({ realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
const INVALID_GRANT = { error: 'invalid_grant' };
let acme, people, user, app, browser, logouts;

async function authorize(parameters = {}, as = user, at = app) {
  const asked = await (await browser.go(at.url(parameters))).submit({ email: as.email });
  return asked.submit({ email: as.email, password: PASSWORD });
}
const signIn = async (parameters = {}) => app.redeem(await authorize(parameters));

beforeEach(async () => {
  acme = await service.newTenant();
  people = accountsOf(service, acme);
  user = await people.register('manager');
  logouts = receiver.endpoint();
  app = await applicationAt(service, acme, {
    backchannelLogoutUri: logouts.url,
    postLogoutRedirectUris: ['https://app.example/bye'],
  });
  browser = newBrowser(service.url);
});

test('a password signs in with no consent screen, as a session like any other', async () => {
  const group = await acme.scim.group([user]);
  const tokens = await signIn({ scope: 'openid email offline_access', prompt: 'consent' });
  const claims = { sub: user.id, email: user.email, roles: ['manager', 'member'], groups: [group.displayName] };
  expect(tokens.claims).toMatchObject(claims);
  expect(decodeProtectedHeader(tokens.id_token).alg).toBe('RS256');
  expect(await openid.fetchUserInfo(app.config, tokens.access_token, user.id)).toMatchObject(claims);
  expect((await ok(acme.api.get('/tokens'))).data).toMatchObject([{ id: tokens.claims.sid, userId: user.id }]);
  for (const token of [tokens.id_token, tokens.access_token]) await ok(service.api(token).get('/me'), 401);
  const stored = JSON.stringify(await service.database.queryStore(acme, 'SELECT payload FROM oidc_artifacts'));
  for (const secret of [tokens.access_token, tokens.refresh_token]) expect(stored).not.toContain(secret);

  expect((await openid.tokenIntrospection(app.config, tokens.access_token)).active).toBe(true);
  await openid.tokenRevocation(app.config, tokens.refresh_token);
  expect((await openid.tokenIntrospection(app.config, tokens.access_token)).active).toBe(false);
});

test("one session serves a second application and a repeated login, and no other tenant's", async () => {
  const { claims } = await signIn();
  const everywhere = await applicationAt(service, acme, { public: true, idTokenAlgorithm: 'ES256' }, service.platform);
  expect((await everywhere.redeem(await browser.go(everywhere.url()))).claims.sid).toBe(claims.sid);
  expect((await signIn({ prompt: 'login' })).claims.sid).toBe(claims.sid);
  const other = await service.newTenant();
  const elsewhere = (url) => browser.go(url.replace(`/t/${acme.code}/`, `/t/${other.code}/`));
  expect((await elsewhere(everywhere.url())).text).toContain('name="email"');
  expect((await elsewhere(app.url())).status).toBe(400);
});

test('a wrong password, a strange redirect and a missing challenge each get no code', async () => {
  const page = await (
    await browser.go(app.url({ login_hint: '"><b>' }))
  ).submit({ email: user.email, password: 'wrong' });
  expect([page.status, page.text]).toEqual([401, expect.stringContaining('The email or password is wrong.')]);
  expect((await browser.go(app.url({ login_hint: '"><b>' }))).text).toContain('value="&quot;&gt;&lt;b&gt;"');
  expect((await browser.go(app.url({ redirect_uri: 'https://evil.example' }))).status).toBe(400);
  expect((await browser.go(app.url().replace(/&code_challenge[^&]+/g, ''))).location.searchParams.get('error')).toBe(
    'invalid_request',
  );
  expect((await newBrowser().go(page.url)).text).toContain('Go back to the application');
});

test('with no grace period a code and a refresh token are each good once, and later reuse ends the session', async () => {
  await people.configure({ refreshReuseGraceSeconds: 0 });
  const successes = async (use) =>
    (await Promise.allSettled(times(6, use))).filter(({ status }) => status === 'fulfilled').length;
  const page = await authorize();
  expect(await successes(() => app.redeem(page))).toBe(1);
  const raced = await app.redeem(await browser.go(app.url()));
  expect(await successes(raced.refresh)).toBe(1);

  browser = newBrowser(service.url);
  const tokens = await signIn();
  const next = await tokens.refresh();
  await expect(tokens.refresh()).rejects.toMatchObject(INVALID_GRANT);
  await expect(openid.refreshTokenGrant(app.config, next.refresh_token)).rejects.toMatchObject(INVALID_GRANT);
  expect((await people.logs('action=LOGOUT'))[0]).toMatchObject({
    sessionId: tokens.claims.sid,
    reason: 'TOKEN_REUSE',
  });
});

test.each([
  ['revoking the session', ({ claims }) => ok(acme.api.post(`/tokens/${claims.sid}/revoke`))],
  [
    'deactivating the user',
    () => acme.scim.deactivate(user).then(() => ok(acme.api.post(`/users/${user.id}/reactivate`))),
  ],
  ['deleting the user', () => ok(acme.scim.delete(`/Users/${user.id}`), 204)],
  [
    'suspending the tenant',
    async () => {
      for (const action of ['suspend', 'reactivate']) await ok(service.platform.post(`/tenants/${acme.id}/${action}`));
    },
  ],
  [
    'signing out',
    async ({ id_token }) => {
      const url = openid.buildEndSessionUrl(app.config, {
        id_token_hint: id_token,
        post_logout_redirect_uri: 'https://app.example/bye',
      });
      expect((await (await browser.go(url.href)).submit({ logout: 'yes' })).location.pathname).toBe('/bye');
    },
  ],
])("%s ends the grants and the browser's session, and tells the application", async (_, end) => {
  const tokens = await signIn();
  const unredeemed = await browser.go(app.url());
  await end(tokens);
  await expect(tokens.refresh()).rejects.toMatchObject(INVALID_GRANT);
  await expect(app.redeem(unredeemed)).rejects.toMatchObject(INVALID_GRANT);
  await expect(openid.fetchUserInfo(app.config, tokens.access_token, user.id)).rejects.toMatchObject({ status: 401 });
  expect((await browser.go(app.url({ prompt: 'none' }))).location.searchParams.get('error')).toBe('login_required');

  const [{ body }] = await logouts.received(1);
  const expected = { issuer: app.issuer, audience: app.clientId, typ: 'logout+jwt' };
  const { payload } = await jwtVerify(
    new URLSearchParams(body).get('logout_token'),
    createRemoteJWKSet(new URL(`${app.issuer}/jwks`)),
    expected,
  );
  expect(payload).toMatchObject({ sub: user.id, sid: tokens.claims.sid });
});

test('a rotated key signs at once', async () => {
  const before = await signIn();
  await ok(acme.api.post('/tenants/me/signing-keys/rotate'));
  const fresh = await applicationAt(service, acme);
  const after = await fresh.redeem(await browser.go(fresh.url()));
  expect(decodeProtectedHeader(after.id_token).kid).not.toBe(decodeProtectedHeader(before.id_token).kid);
});

test("discovery takes its URLs from neither the Host header nor a tenant's odd code", async () => {
  await created(service.platform.post('/tenants', { name: 'Token', code: 'token' }));
  const url = `${service.url}/t/token/.well-known/openid-configuration`;
  const headers = { host: 'evil.example', 'x-forwarded-host': 'evil.example', 'x-forwarded-proto': 'https' };
  const document = await new Promise((resolve) =>
    request(url, { headers }, (response) => resolve(json(response))).end(),
  );
  expect(document).toMatchObject({
    token_endpoint: `${service.url}/t/token/token`,
    backchannel_logout_supported: true,
  });
});
