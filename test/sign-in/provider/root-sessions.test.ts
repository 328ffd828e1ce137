import { beforeAll, beforeEach, expect, test } from '@jest/globals';
import * as openid from 'openid-client';
import { accountsOf, newEmail, PASSWORD } from '../../support/accounts.js';
import { applicationAtRoot, signInWithPassword, verifyLogout } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { client, created, ok } from '../../support/client.js';
import { eventually } from '../../support/database.js';
import { useReceiver } from '../../support/receiver.js';
import { metadataFor, newKey, requestAt, responseFor } from '../../support/saml.js';
import { LEVELS, useService } from '../../support/service.js';

const receiver = useReceiver();
const service = useService({ realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
const BYE = 'https://app.example/bye';
let key, tenants, acme, globex, initech, app, logouts, browser, email;

const join = (tenant) => created(tenant.api.post('/register', { email, password: PASSWORD }));
const signIn = (tenant, parameters = {}) =>
  signInWithPassword(app, { email }, browser, { organization: tenant.code, ...parameters });
const errorOf = ({ location }) => location.searchParams.get('error');
const logOut = (parameters, by = browser) => by.go(openid.buildEndSessionUrl(app.config, parameters).href);
const isLive = async ({ access_token }) => (await service.api(access_token).get('/me')).status === 200;
const connect = (tenant, fields = {}) =>
  created(
    tenant.api.post('/sso/connections', { type: 'saml', name: 'IdP', metadataXml: metadataFor([key]), ...fields }),
  );

/** The tenant that a request lands in without a page, or its error. */
async function silently(parameters = {}, at = app) {
  const page = await browser.go(at.url({ prompt: 'none', ...parameters }));
  return errorOf(page) ?? (await at.redeem(page)).claims.tenant_code;
}

beforeAll(async () => {
  key = await newKey();
  tenants = await Promise.all(
    LEVELS.map((isolationLevel, index) => service.newTenant({ name: `Tenant <${index}>`, isolationLevel })),
  );
  [acme, globex, initech] = tenants;
});

beforeEach(async () => {
  logouts = receiver.endpoint();
  app = await applicationAtRoot(service, { backchannelLogoutUri: logouts.url, postLogoutRedirectUris: [BYE] });
  browser = newBrowser(service.url);
  email = newEmail();
  for (const tenant of tenants) await join(tenant);
});

test('both discovery documents name the root, whatever the Host header says', async () => {
  for (const name of ['openid-configuration', 'oauth-authorization-server']) {
    expect(
      await ok(client(service.url).get(`/.well-known/${name}`, { 'x-forwarded-host': 'evil.example' })),
    ).toMatchObject({
      issuer: service.url,
      token_endpoint: `${service.url}/token`,
      end_session_endpoint: `${service.url}/session/end`,
      backchannel_logout_session_supported: true,
    });
  }
});

test('one browser is signed in to several tenants, each by its own proof, and switches by organization', async () => {
  const inAcme = await signIn(acme);
  expect(await silently({ organization: globex.code })).toBe('login_required');
  const inGlobex = await signIn(globex);
  expect(inGlobex.claims.sub).not.toBe(inAcme.claims.sub);
  expect(await silently()).toBe(globex.code);
  expect(await silently({ organization: ` ${acme.id.toUpperCase()} ` })).toBe(acme.code);
  expect(await silently()).toBe(acme.code);
  expect(await silently({ id_token_hint: inGlobex.id_token })).toBe(globex.code);
  expect(await silently({ login_hint: 'someone.else@example.com' })).toBe('login_required');
  expect((await inAcme.refresh({ organization: globex.code })).claims().org_id).toBe(acme.id);
  expect((await signIn(acme, { prompt: 'login' })).claims.sid).toBe(inAcme.claims.sid);
  for (const [tenant, { claims }] of [
    [acme, inAcme],
    [globex, inGlobex],
  ])
    expect((await ok(tenant.api.get(`/tokens?userId=${claims.sub}`))).data).toMatchObject([
      { id: claims.sid, active: true },
    ]);

  const choice = await browser.go(app.url({ prompt: 'select_account' }));
  expect(choice.text).toContain('Tenant &lt;1&gt;');
  expect((await app.redeem(await choice.choose(globex.code))).claims.sid).toBe(inGlobex.claims.sid);
});

test('an authorization request can be posted, and one that names no active tenant is refused with the reason', async () => {
  const form = Object.fromEntries(new URL(app.url({ organization: acme.code })).searchParams);
  expect((await browser.go(`${service.url}/auth`, form)).text).toContain('Sign in to Tenant &lt;0&gt;');
  const connection = await connect(globex);
  for (const parameters of [
    { organization: 'nowhere' },
    { connection: acme.id },
    { organization: acme.code, connection: connection.id },
  ]) {
    const { location } = await browser.go(app.url(parameters));
    expect(Object.fromEntries(location.searchParams)).toMatchObject({
      error: 'invalid_request',
      error_description: expect.stringMatching(/organization|connection/),
    });
  }
});

test("a tenant's client signs in its own people alone, whatever the browser has or the page is told", async () => {
  const own = await applicationAtRoot(service, {}, acme.api);
  await signIn(globex);
  expect(await silently({}, own)).toBe('login_required');
  expect(await silently({ organization: globex.code }, own)).toBe('invalid_request');
  const page = await browser.go(own.url());
  expect((await browser.go(`${page.url}/${globex.code}`, { email, password: PASSWORD })).status).toBe(403);
  const outsider = await accountsOf(service, globex).register();
  expect((await page.submit({ email: outsider.email, password: PASSWORD })).status).toBe(401);
  expect((await own.redeem(await page.submit({ email, password: PASSWORD }))).claims.org_id).toBe(acme.id);
});

test('a tab that waits for one tenant is not finished by a sign-in to another, or by its provider', async () => {
  const waiting = await browser.go(app.url({ organization: acme.code }));
  await signIn(globex);
  expect((await browser.go(waiting.url)).text).toContain('name="email"');

  const connection = await connect(initech);
  const request = requestAt(await browser.go(app.url({ connection: connection.id })));
  const SAMLResponse = await responseFor(connection, { key, requestId: request.id, nameId: email });
  const { location } = await newBrowser().go(connection.acsUrl, { SAMLResponse, RelayState: request.RelayState });
  expect((await browser.go(waiting.url + location.search)).status).toBe(401);
  expect((await browser.go(`${waiting.url}/${initech.code}${location.search}`)).status).toBe(403);
  expect((await app.redeem(await waiting.submit({ email, password: PASSWORD }))).claims.org_id).toBe(acme.id);
});

test('logout ends the session that its hint names and no other, and the root tells the application', async () => {
  const [inAcme, inGlobex] = [await signIn(acme), await signIn(globex)];
  const page = await logOut({ id_token_hint: inAcme.id_token, post_logout_redirect_uri: BYE, state: 'a&b' });
  expect(page.location.href).toBe(`${BYE}?state=a%26b`);
  expect([await isLive(inAcme), await isLive(inGlobex)]).toEqual([false, true]);
  expect(await silently()).toBe('account_selection_required');
  expect(await silently({ organization: globex.code })).toBe(globex.code);
  expect(await silently({ login_hint: email })).toBe('account_selection_required');
  const choice = await browser.go(app.url());
  expect(choice.text).not.toContain(`<small>${acme.code} `);
  expect((await app.redeem(await choice.choose(globex.code))).claims.sid).toBe(inGlobex.claims.sid);
  expect(await silently()).toBe(globex.code);
  const [logout] = await logouts.received(1);
  expect(await verifyLogout(app, logout)).toMatchObject({ iss: service.url, sid: inAcme.claims.sid, org_id: acme.id });
  expect((await logOut({ id_token_hint: inAcme.id_token, post_logout_redirect_uri: BYE })).location.href).toBe(BYE);
  expect(await isLive(inGlobex)).toBe(true);
});

test('a hint from another browser, or none, is confirmed first, and a bad request ends nothing', async () => {
  const sessions = [await signIn(acme), await signIn(globex), await signIn(initech)];
  const [inAcme, inGlobex] = sessions;
  for (const parameters of [
    { id_token_hint: inAcme.access_token },
    { id_token_hint: `${inAcme.id_token}x` },
    { id_token_hint: inAcme.id_token, post_logout_redirect_uri: 'https://evil.example' },
  ])
    expect((await logOut(parameters)).status).toBe(400);
  const elsewhere = await logOut({ id_token_hint: inGlobex.id_token }, newBrowser(service.url));
  const everything = await logOut({});
  await everything.submit({ xsrf: elsewhere.fields.xsrf });
  expect(await Promise.all(sessions.map(isLive))).toEqual([true, true, true]);
  await elsewhere.submit();
  expect(await Promise.all(sessions.map(isLive))).toEqual([true, false, true]);
  expect((await (await logOut({})).submit()).text).toContain('You are signed out');
  expect(await Promise.all(sessions.map(isLive))).toEqual([false, false, false]);
});

test("a session, its tokens and the browser's cookie survive a move, and end with their tenant", async () => {
  const mover = await service.newTenant();
  await join(mover);
  const [tokens, inAcme] = [await signIn(mover), await signIn(acme)];
  const unredeemed = await browser.go(app.url({ organization: mover.code }));
  await ok(service.platform.post('/isolation/migrate', { tenantId: mover.id, targetLevel: 'dedicated_database' }), 202);
  await eventually(
    async () => (await ok(service.platform.get(`/tenants/${mover.id}`))).isolationLevel === 'dedicated_database',
  );
  expect(await isLive(tokens)).toBe(true);
  const next = await tokens.refresh();
  await app.redeem(unredeemed);
  expect(await silently({ organization: mover.code })).toBe(mover.code);

  await ok(service.platform.post(`/tenants/${mover.id}/suspend`));
  await expect(openid.refreshTokenGrant(app.config, next.refresh_token)).rejects.toMatchObject({
    error: 'invalid_grant',
  });
  expect(await openid.tokenIntrospection(app.config, next.refresh_token)).toEqual({ active: false });
  expect([await isLive(next), await isLive(inAcme), await silently()]).toEqual([
    false,
    true,
    'account_selection_required',
  ]);
  expect(await silently({ organization: acme.code })).toBe(acme.code);
  expect((await verifyLogout(app, (await logouts.received(1))[0])).sid).toBe(tokens.claims.sid);
});

test("a deleted tenant's logouts still come from the root", async () => {
  const doomed = await service.newTenant();
  await join(doomed);
  const tokens = await signIn(doomed);
  await ok(service.platform.delete(`/tenants/${doomed.id}`), 204);
  expect((await verifyLogout(app, (await logouts.received(1))[0])).sid).toBe(tokens.claims.sid);
  expect([await isLive(tokens), await silently()]).toEqual([false, 'login_required']);
});

test('a sign-in that the provider began serves an application at the root too', async () => {
  await ok(service.platform.patch(`/oidc/clients/${app.id}`, { initiateLoginUri: 'https://app.example/start' }));
  const connection = await connect(acme, { allowIdpInitiated: true, defaultClientId: app.clientId });
  const clickTile = async () =>
    browser.go(connection.acsUrl, { SAMLResponse: await responseFor(connection, { key, nameId: email }) });
  const colleague = await accountsOf(service, acme).register();
  const signInColleague = () =>
    signInWithPassword(app, colleague, browser, { organization: acme.code, prompt: 'login' });
  const earlier = await signInColleague();

  const { location } = await clickTile();

  const own = await app.redeem(await browser.go(app.url({ organization: location.searchParams.get('organization') })));
  await clickTile();
  expect([await isLive(earlier), await isLive(own)]).toEqual([false, true]);
  await signInColleague();
  expect(await isLive(own)).toBe(false);
  await logouts.received(2);
});

test('a tenant whose store is down keeps nobody from choosing or leaving the others', async () => {
  const [inAcme] = [await signIn(acme), await signIn(initech)];
  const name = `tenantry_${initech.id.replaceAll('-', '')}`;
  await service.database.query(`ALTER DATABASE ${name} ALLOW_CONNECTIONS false`);
  try {
    await service.database.query('SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1', [name]);
    expect((await browser.go(app.url({ prompt: 'select_account' }))).text).toContain('Tenant &lt;0&gt;');
    expect((await (await logOut({})).submit()).text).toContain('You are signed out');
  } finally {
    await service.database.query(`ALTER DATABASE ${name} ALLOW_CONNECTIONS true`);
  }
  expect([await isLive(inAcme), await silently({ organization: initech.code })]).toEqual([false, 'login_required']);
});
