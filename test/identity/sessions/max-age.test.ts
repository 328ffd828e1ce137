import { beforeEach, expect, test } from '@jest/globals';
import * as openid from 'openid-client';
import { accountsOf, claimsOf } from '../../support/accounts.js';
import { applicationAt, signInWithPassword, verifyLogout } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { client, created, ok } from '../../support/client.js';
import { useReceiver } from '../../support/receiver.js';
import { metadataFor, newKey, responseFor } from '../../support/saml.js';
import { useService } from '../../support/service.js';

const HOUR = 3600;
const INVALID_GRANT = { error: 'invalid_grant' };
const receiver = useReceiver();
const service = useService({ instances: 2, realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
let acme, people, user;

const limitTo = (sessionMaxAgeSeconds) => people.configure({ sessionMaxAgeSeconds });
const refresh = async (session) => people.withClient(await ok(session.refresh()));
const listed = async (id) => (await ok(acme.api.get('/tokens'))).data.find((session) => session.id === id);
const introspect = ({ accessToken: token }) => ok(acme.api.post('/tokens/introspect', { token }));
const inSeconds = (seconds) => new Date(service.clock.now().getTime() + seconds * 1000);

beforeEach(async () => {
  // oidc-provider and samlify read the real time.
  service.clock.advance((Date.now() - service.clock.now()) / 1000);
  acme = await service.newTenant();
  people = accountsOf(service, acme);
  user = await people.register();
});

test('there is no limit by default, and a limit is a whole number of seconds', async () => {
  expect(acme.authConfig.sessionMaxAgeSeconds).toBeNull();
  for (const sessionMaxAgeSeconds of [0, -1, 1.5, '60', 1e12])
    await ok(acme.api.patch('/tenants/me', { authConfig: { sessionMaxAgeSeconds } }), 422);
});

test('a session ends at its maximum age however often it is refreshed, and no token outlives it', async () => {
  await limitTo(HOUR);
  const end = inSeconds(HOUR);
  let session = await people.login(user);
  expect(session.expiresIn).toBe(900);
  service.clock.advance(HOUR - 300);
  session = await refresh(session);
  expect([session.expiresIn, claimsOf(session.accessToken).exp]).toEqual([300, Math.floor(end / 1000)]);
  expect(await listed(session.id)).toMatchObject({ active: true, expiresAt: end.toISOString() });

  service.clock.advance(298);
  const last = await refresh(session);
  expect((await refresh(session)).expiresIn).toBe(2);
  service.clock.advance(2);
  // The earlier token is still within its grace period.
  for (const each of [session, last]) await ok(each.refresh(), 401);
  expect(await listed(session.id)).toMatchObject({ active: false, revoked: false });
  expect(await people.liveSessions(user)).toBe(0);
  await ok((await people.login(user)).refresh());
});

test('a limit binds the sessions that exist, on every instance, and logs out those that are past it', async () => {
  const logouts = receiver.endpoint();
  const app = await applicationAt(service, acme, { backchannelLogoutUri: logouts.url });
  const [old, { claims }] = [await people.login(user), await signInWithPassword(app, user)];
  const elsewhere = (session) => client(`${service.other}/api/v1`, session.accessToken).get('/me');
  service.clock.advance(200);
  const young = await people.login(user);
  await ok(elsewhere(old));

  await limitTo(100);
  await ok(elsewhere(old), 401);
  expect(await listed(old.id)).toMatchObject({ active: false, revokeReason: 'MAX_AGE_LOWERED' });
  expect((await verifyLogout(app, (await logouts.received(1))[0])).sid).toBe(claims.sid);
  expect(await introspect(young)).toMatchObject({ active: true, expiresAt: inSeconds(100).toISOString() });
  service.clock.advance(100);
  await ok(elsewhere(young), 401);
  expect(await introspect(young)).toEqual({ active: false });
});

test("a limit that ends its setter's own session is set all the same", async () => {
  const owner = await people.signedIn('super_admin');
  service.clock.advance(200);
  await ok(owner.api.patch('/tenants/me', { authConfig: { sessionMaxAgeSeconds: 100 } }));
  await ok(owner.api.get('/me'), 401);
  expect((await ok(acme.api.get('/tenants/me'))).authConfig.sessionMaxAgeSeconds).toBe(100);
});

test.each([null, HOUR])('changing the limit to %s revives no session, and frees those that live', async (limit) => {
  await limitTo(100);
  const ended = await people.login(user);
  service.clock.advance(100);
  const live = await people.login(user);
  await limitTo(limit);
  await ok(ended.refresh(), 401);
  await ok(ended.api.get('/me'), 401);
  service.clock.advance(200);
  await ok(live.refresh());
});

test("at the issuer it ends tokens, userinfo and the browser's cookie, even after a repeated login", async () => {
  const app = await applicationAt(service, acme);
  const browser = newBrowser(service.url);
  const first = await signInWithPassword(app, user, browser);
  await limitTo(600);
  const end = Math.floor(inSeconds(600) / 1000);
  for (const token of [first.access_token, first.refresh_token])
    expect(await openid.tokenIntrospection(app.config, token)).toMatchObject({ active: true, exp: end });

  service.clock.advance(500);
  const again = await signInWithPassword(app, user, browser, { prompt: 'login' });
  const last = await again.refresh();
  for (const [tokens, claims] of [
    [again, again.claims],
    [last, last.claims()],
  ])
    expect([tokens.expires_in, claims.exp - claims.iat, claims.sid]).toEqual([100, 100, first.claims.sid]);

  service.clock.advance(100);
  for (const limit of [600, null]) {
    await limitTo(limit);
    await expect(openid.refreshTokenGrant(app.config, last.refresh_token)).rejects.toMatchObject(INVALID_GRANT);
    await expect(openid.fetchUserInfo(app.config, first.access_token, user.id)).rejects.toMatchObject({ status: 401 });
    expect((await openid.tokenIntrospection(app.config, first.access_token)).active).toBe(false);
    expect((await browser.go(app.url({ prompt: 'none' }))).location.searchParams.get('error')).toBe('login_required');
  }
  expect((await signInWithPassword(app, user, browser)).claims.sid).not.toBe(first.claims.sid);
});

test('it ends a sign-in that the provider began', async () => {
  await limitTo(600);
  const [app, key] = [await applicationAt(service, acme), await newKey()];
  const settings = { type: 'saml', name: 'IdP', metadataXml: metadataFor([key]), allowIdpInitiated: true };
  const connection = await created(acme.api.post('/sso/connections', settings));
  const browser = newBrowser(service.url);
  await browser.go(connection.acsUrl, {
    SAMLResponse: await responseFor(connection, { key, nameId: 'it@example.com' }),
  });
  expect((await app.redeem(await browser.go(app.url({ prompt: 'none' })))).expires_in).toBe(600);
  service.clock.advance(600);
  expect((await browser.go(app.url({ prompt: 'none' }))).location.searchParams.get('error')).toBe('login_required');
});
