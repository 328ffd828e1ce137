import { beforeAll, describe, expect, test } from '@jest/globals';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import * as openid from 'openid-client';
import { accountsOf, newEmail, PASSWORD } from '../../support/accounts.js';
import { applicationAt, applicationAtRoot, signInWithPassword } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { client, created, ENTERPRISE, ok, times } from '../../support/client.js';
import { metadataFor, newKey, requestAt, responseFor } from '../../support/saml.js';
import { useService } from '../../support/service.js';

const service = useService({ instances: 2, realTime: true });
const PROJECTS = 'https://projects.example/api';
const INVALID_GRANT = { error: 'invalid_grant' };
const WAY_BACK = '<a href="https://app.example/">Go back to the application</a>';
let key;

const introspect = (token, audience = undefined) =>
  ok(service.platform.post('/tokens/introspect', { token, audience }));

beforeAll(async () => {
  key = await newKey();
  const scopes = ['projects:read', 'projects:write', 'projects:*', '2fa:reset', 'calendar'];
  await created(service.platform.post('/resources', { identifier: PROJECTS, name: 'Projects', scopes }));
});

describe.each([
  ['the root issuer', (_tenant, fields) => applicationAtRoot(service, fields)],
  ["a tenant's issuer", (tenant, fields) => applicationAt(service, tenant, fields)],
])('at %s', (_, applicationFor) => {
  let acme, people, app, connection;

  const signIn = (user, parameters = {}) => signInWithPassword(app, user, undefined, parameters);

  async function answerBySaml(browser, options = {}) {
    const request = requestAt(await browser.go(app.url({ connection: connection.id })));
    const SAMLResponse = await responseFor(connection, { key, requestId: request.id, nameId: newEmail(), ...options });
    return () =>
      browser.go(connection.acsUrl, { SAMLResponse, RelayState: request.RelayState }, { withCookies: false });
  }

  beforeAll(async () => {
    acme = await service.newTenant();
    people = accountsOf(service, acme);
    app = await applicationFor(acme, { redirectUris: ['http://localhost:3001/back', 'https://app.example/callback'] });
    const fields = { type: 'saml', name: 'IdP', metadataXml: metadataFor([key]) };
    connection = await created(acme.api.post('/sso/connections', fields));
  });

  test('tabs that refresh at once, on two instances, all get the same next token, and late reuse ends the session', async () => {
    const user = await people.register();
    const tokens = await signIn(user);
    const { clientId: client_id, clientSecret: client_secret } = app;
    const form = new URLSearchParams({
      grant_type: 'refresh_token',
      refresh_token: tokens.refresh_token,
      client_id,
      client_secret,
    });
    const refreshAt = (url) =>
      ok(
        client(app.issuer.replace(service.url, url)).post('/token', String(form), {
          'content-type': 'application/x-www-form-urlencoded',
        }),
      );
    const answers = await Promise.all(times(6, (index) => refreshAt(index % 2 ? service.url : service.other)));
    expect(new Set(answers.map((answer) => answer.refresh_token)).size).toBe(1);
    for (const { access_token } of answers) await openid.fetchUserInfo(app.config, access_token, user.id);

    const newest = await openid.refreshTokenGrant(app.config, answers[0].refresh_token);
    expect((await tokens.refresh()).refresh_token).toBe(newest.refresh_token);
    expect(await people.liveSessions(user)).toBe(1);

    service.clock.advance(11);
    await expect(tokens.refresh()).rejects.toMatchObject({
      error_description: expect.stringContaining('already used'),
    });
    await expect(openid.refreshTokenGrant(app.config, newest.refresh_token)).rejects.toMatchObject(INVALID_GRANT);
    expect(await people.logs(`action=LOGOUT&userId=${user.id}`)).toMatchObject([{ reason: 'TOKEN_REUSE' }]);
  });

  test('amr and auth_time say how and when the person proved themselves, and neither changes afterwards', async () => {
    const byPassword = await signIn(await people.register());
    expect(byPassword.claims).toMatchObject({
      amr: ['pwd'],
      auth_time: Math.floor(service.clock.now() / 1000),
      org_id: acme.id,
    });

    const browser = newBrowser(service.url);
    const before = (xml) => xml.replace(/AuthnInstant="[^"]+"/, 'AuthnInstant="2026-03-04T05:06:07.890Z"');
    const attributes = [
      [
        'http://schemas.microsoft.com/claims/authnmethodsreferences',
        'http://schemas.microsoft.com/claims/multipleauthn',
      ],
    ];
    const bySaml = await app.redeem(await (await answerBySaml(browser, { before, attributes }))());
    const proof = { amr: ['fed', 'mfa'], auth_time: Date.parse('2026-03-04T05:06:07Z') / 1000 };
    expect(bySaml.claims).toMatchObject(proof);
    expect((await bySaml.refresh()).claims()).toMatchObject(proof);
    expect((await app.redeem(await browser.go(app.url()))).claims).toMatchObject(proof);
    expect((await browser.go(app.url({ max_age: '3600' }))).text).toContain('name="email"');
  });

  test("a resource's token is good at that API alone, with the scopes that its user holds at that time", async () => {
    const user = await people.register();
    const { id: roleId } = await created(
      acme.api.post('/roles', { name: 'reader', level: 5, permissionNames: ['projects:read'] }),
    );
    await ok(acme.api.post('/roles/assign', { userId: user.id, roleId }));
    const scope = 'openid projects:read projects:write projects:* 2fa:reset calendar unheard-of';
    const tokens = await signIn(user, { audience: ` ${PROJECTS} `, scope });
    const token = tokens.access_token;
    expect(decodeProtectedHeader(token)).toMatchObject({ typ: 'at+jwt', alg: 'RS256' });
    expect(decodeJwt(token)).toMatchObject({ iss: app.issuer, aud: PROJECTS, scope: 'openid projects:read calendar' });
    expect(tokens.scope).toBe('openid projects:read calendar');
    expect(await introspect(token, PROJECTS)).toMatchObject({ active: true, userId: user.id, clientId: app.clientId });
    expect(await openid.tokenIntrospection(app.config, token)).toMatchObject({
      active: true,
      aud: PROJECTS,
      org_id: acme.id,
    });

    for (const audience of [undefined, 'https://other.example'])
      expect(await introspect(token, audience)).toEqual({ active: false });
    await ok(service.api(token).get('/me'), 401);
    await expect(openid.fetchUserInfo(app.config, token, user.id)).rejects.toMatchObject({ status: 401 });
    expect(await introspect((await people.login(user)).accessToken, PROJECTS)).toEqual({ active: false });
    expect(await introspect(tokens.id_token, app.clientId)).toEqual({ active: false });

    await ok(acme.api.post('/roles/unassign', { userId: user.id, roleId }));
    expect((await introspect(token, PROJECTS)).scopes).toEqual(['openid', 'calendar']);
    expect(decodeJwt((await tokens.refresh()).access_token)).toMatchObject({ aud: PROJECTS, scope: 'openid calendar' });
  });

  test('audience is read however the path of the authorization endpoint is spelled', async () => {
    const { email } = await people.register();
    const page = await newBrowser(service.url).go(app.url({ audience: PROJECTS }).replace('/auth?', '/Auth/?'));
    const tokens = await app.redeem(await page.submit({ email, password: PASSWORD }));
    expect(decodeJwt(tokens.access_token).aud).toBe(PROJECTS);
  });

  test("a refresh cannot turn to a resource that was not asked for, and a deleted resource's tokens stop", async () => {
    const identifier = `urn:example:${acme.code}`;
    const resource = await created(service.platform.post('/resources', { identifier, name: 'Reports', scopes: [] }));
    const tokens = await signIn(await people.register(), { resource: identifier });
    for (const name of ['resource', 'audience'])
      await expect(tokens.refresh({ [name]: PROJECTS })).rejects.toMatchObject({ error: 'invalid_target' });
    expect((await introspect(tokens.access_token, identifier)).active).toBe(true);
    await ok(service.platform.delete(`/resources/${resource.id}`), 204);
    expect(await introspect(tokens.access_token, identifier)).toEqual({ active: false });
    await expect(tokens.refresh()).rejects.toMatchObject({ error: 'invalid_target' });
  });

  test("a client's claims are read from the provider's attributes and from metadata", async () => {
    const claims = {
      cost_center: `${ENTERPRISE}:costCenter`,
      'https://app.example/tier': 'metadata.plan.tier',
      absent: 'title',
    };
    const own = await applicationFor(acme, { claims });
    const user = await people.register();
    await ok(acme.scim.patchUser(user, { op: 'add', path: `${ENTERPRISE}:costCenter`, value: 'CC-4130' }));
    await ok(acme.api.post(`/users/${user.id}/password`, { password: PASSWORD }));
    await ok(acme.api.patch(`/users/${user.id}`, { metadata: { plan: { tier: 3 } } }));
    const expected = { cost_center: 'CC-4130', 'https://app.example/tier': 3 };
    const tokens = await signInWithPassword(own, user);
    expect(tokens.claims).toMatchObject(expected);
    expect(tokens.claims).not.toHaveProperty('absent');
    expect(await openid.fetchUserInfo(own.config, tokens.access_token, user.id)).toMatchObject(expected);
    const forProjects = await signInWithPassword(own, user, undefined, { resource: PROJECTS });
    expect(decodeJwt(forProjects.access_token)).toMatchObject(expected);
  });

  test('text that cannot be stored gets no 500, wherever in a form or a query it stands', async () => {
    const browser = newBrowser(service.url);
    const page = await browser.go(app.url({ organization: acme.code }));
    expect((await browser.go(page.action, 'email=a%00&email=a&password=x')).status).toBe(422);
    expect((await page.submit({ email: `${'a'.repeat(999)}😀`, step: 'reset' })).status).toBe(200);
    expect((await browser.go(`${app.url()}${'&a'.repeat(1000)}&nonce=%00`)).status).toBe(422);
  });

  test('a sign-in that is done or has expired leads back to the application', async () => {
    const browser = newBrowser(service.url);
    const page = await browser.go(app.url());
    await app.redeem(await page.submit({ email: (await people.register()).email, password: PASSWORD }));
    for (const again of [
      await browser.go(page.url),
      await page.submit({ email: 'a@example.com' }),
      await newBrowser().go(page.url),
    ])
      expect([again.status, again.text]).toEqual([400, expect.stringContaining(WAY_BACK)]);
    expect((await browser.go(page.url)).text).toContain('This sign-in is finished or has expired');
    expect((await newBrowser().go(page.url.replace(app.clientId, 'https:%2F%2Fevil.example'))).text).not.toContain(
      '<a ',
    );
  });

  test("a provider's answer that Back sends again leads on to the application", async () => {
    const browser = newBrowser(service.url);
    const post = await answerBySaml(browser);
    await app.redeem(await post());
    const [, retryUrl] = /<a href="([^"]+)">Try again/.exec((await post()).text);
    expect((await browser.go(retryUrl)).text).toContain(WAY_BACK);
  });

  test('a user who is deactivated between the password and the code gets a refusal that says why', async () => {
    const user = await people.register();
    const browser = newBrowser(`${app.issuer}/sign-in`);
    const { location } = await (await browser.go(app.url())).submit({ email: user.email, password: PASSWORD });
    await ok(acme.scim.deactivate(user));
    const answer = Object.fromEntries((await browser.go(location.href)).location.searchParams);
    expect(answer).toMatchObject({ error: 'access_denied', error_description: 'the user has no access' });
  });
});

test("a tenant's issuer keeps its opaque tokens, ignores other resources, and says why it wants a scope", async () => {
  const acme = await service.newTenant();
  const app = await applicationAt(service, acme);
  const user = await accountsOf(service, acme).register();
  for (const resource of ['https://unknown.example', 'no uri#at all', `${service.url}/api/v1`]) {
    const page = await (
      await newBrowser(service.url).go(app.url({ resource }))
    ).submit({ email: user.email, password: PASSWORD });
    const tokens = await app.redeem(page, { resource });
    for (const { access_token } of [tokens, await tokens.refresh({ audience: resource })])
      expect(access_token).toMatch(/^[\w-]{43}$/);
  }
  const refusal = Object.fromEntries((await newBrowser().go(app.url({ scope: 'read' }))).location.searchParams);
  expect(refusal).toMatchObject({ error: 'invalid_scope', error_description: expect.stringContaining('openid') });
});
