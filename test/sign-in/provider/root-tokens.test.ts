import { once } from 'node:events';
import { beforeAll, expect, test } from '@jest/globals';
import express from 'express';
import { createRemoteJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify, SignJWT } from 'jose';
import * as openid from 'openid-client';
import { createMiddleware, Tenantry } from 'tenantry/sdk';
import { accountsOf, PASSWORD } from '../../support/accounts.js';
import { applicationAt, applicationAtRoot, signInWithPassword } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { ADMIN_KEY, client, created, ok, times } from '../../support/client.js';
import { useReceiver } from '../../support/receiver.js';
import { useService } from '../../support/service.js';

const receiver = useReceiver();
const service = useService({ instances: 2, realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
const PROJECTS = 'https://projects.example/api';
const INVALID_TOKEN = { code: 'INVALID_TOKEN' };
let acme, people, app, logouts, calls, sdk;

const signIn = (user, parameters = {}) =>
  signInWithPassword(app, user, undefined, { organization: acme.code, ...parameters });

/** The status that these guards give a token, and the calls that they made to Tenantry, but for its keys. */
async function guarded(token, ...guards) {
  const server = express()
    .get('/', ...guards, (_request, response) => response.end())
    .listen(0, '127.0.0.1');
  await once(server, 'listening');
  calls = [];
  const { status } = await client(`http://127.0.0.1:${server.address().port}`, token).get('/');
  server.close().closeAllConnections();
  return [status, calls.filter((path) => !path.endsWith('/jwks'))];
}

/** Everywhere that a token is checked online. */
async function onlineVerdicts(token) {
  const userinfo = await client(service.url, token).get('/userinfo');
  return [
    (await service.api(token).get('/me')).status === 200,
    (await client(`${service.other}/api/v1`, token).get('/me')).status === 200,
    userinfo.status === 200,
    (await ok(service.platform.post('/tokens/introspect', { token }))).active,
  ];
}

beforeAll(async () => {
  await ok(service.platform.patch('/plans/growth', { entitlements: ['reports'] }));
  await created(service.platform.post('/resources', { identifier: PROJECTS, name: 'Projects', scopes: [] }));
  acme = await service.newTenant({ plan: 'growth' });
  people = accountsOf(service, acme);
  logouts = receiver.endpoint();
  app = await applicationAtRoot(service, { backchannelLogoutUri: logouts.url });
  const fetchFn = (url, init) => (calls?.push(new URL(url).pathname), fetch(url, init));
  sdk = new Tenantry({ baseUrl: service.url, apiKey: ADMIN_KEY, fetchFn });
});

test('the one token is an RFC 9068 JWT that works at the API, at userinfo, at both introspections and in the SDK', async () => {
  const user = await people.register('manager');
  const tokens = await signIn(user);
  const token = tokens.access_token;
  const keys = createRemoteJWKSet(new URL(app.config.serverMetadata().jwks_uri));
  const { payload } = await jwtVerify(token, keys, {
    issuer: service.url,
    audience: `${service.url}/api/v1`,
    typ: 'at+jwt',
  });
  const held = {
    roles: ['manager', 'member'],
    permissions: expect.arrayContaining(['users:read']),
    entitlements: ['reports'],
  };
  expect(payload).toEqual({
    ...held,
    iss: service.url,
    aud: `${service.url}/api/v1`,
    sub: user.id,
    sid: tokens.claims.sid,
    client_id: app.clientId,
    scope: 'openid email profile',
    org_id: acme.id,
    tenant_id: acme.id,
    tenant_code: acme.code,
    email: user.email,
    jti: expect.any(String),
    iat: expect.any(Number),
    exp: payload.iat + 900,
  });
  expect(await onlineVerdicts(token)).toEqual([true, true, true, true]);
  await ok(service.api(token).patch('/me', { name: 'Renamed' }));
  await ok(service.api(token).get('/users'));
  await ok(service.api(token, { 'x-tenant-code': 'another' }).get('/users'), 403);
  expect(await openid.tokenIntrospection(app.config, token)).toMatchObject({ ...payload, active: true });
  for (const offline of [false, true])
    expect(await sdk.verifyAccessToken(token, { offline })).toMatchObject({
      ...held,
      userId: user.id,
      tenantId: acme.id,
      tenantCode: acme.code,
    });

  const stranger = await applicationAtRoot(service);
  expect(await openid.tokenIntrospection(stranger.config, token)).toEqual({ active: false });
  await openid.tokenRevocation(stranger.config, token);
  await expect(
    openid.tokenIntrospection(new openid.Configuration(app.config.serverMetadata(), app.clientId, 'wrong'), token),
  ).rejects.toThrow();
  await ok(service.api(token).get('/me'));
});

test.each([
  ['its user is deactivated', ({ user }) => ok(acme.scim.deactivate(user))],
  ['its user logs out at the API', ({ tokens }) => ok(service.api(tokens.access_token).post('/logout', {}))],
  ['it is revoked', ({ own, tokens }) => openid.tokenRevocation(own.config, tokens.access_token)],
  ['its refresh token is revoked', ({ own, tokens }) => openid.tokenRevocation(own.config, tokens.refresh_token)],
  ['its code is used again', ({ own, page }) => expect(own.redeem(page)).rejects.toThrow()],
  ['its client is deleted', ({ own }) => ok(service.platform.delete(`/oidc/clients/${own.id}`), 204)],
])('a token stops everywhere when %s', async (_, end) => {
  const [user, own] = [await people.register(), await applicationAtRoot(service)];
  const page = await (
    await newBrowser(service.url).go(own.url({ organization: acme.id }))
  ).submit({ email: user.email, password: PASSWORD });
  const tokens = await own.redeem(page);
  await end({ user, own, page, tokens });
  expect(await onlineVerdicts(tokens.access_token)).toEqual([false, false, false, false]);
});

test('neither an ID token, a logout token nor a changed token passes as an access token', async () => {
  const tokens = await signIn(await people.register());
  const ended = await signIn(await people.register());
  const count = logouts.requests.length;
  await ok(acme.api.post(`/tokens/${ended.claims.sid}/revoke`));
  const logoutToken = new URLSearchParams((await logouts.received(count + 1)).at(-1).body).get('logout_token');
  const [header, , signature] = tokens.access_token.split('.');
  const changed = (fields) => {
    const claims = JSON.stringify({ ...decodeJwt(tokens.access_token), ...fields });
    return [header, Buffer.from(claims).toString('base64url'), signature].join('.');
  };
  const illTyped = ['iss', 'sub', 'aud', 'exp'].map((name) => changed({ [name]: { toString: 1 } }));
  for (const token of illTyped) await ok(client(service.url, token).get('/userinfo'), 401);
  for (const token of [tokens.id_token, logoutToken, changed({ roles: ['super_admin'] }), ...illTyped]) {
    expect(await onlineVerdicts(token)).toEqual([false, false, false, false]);
    for (const verifying of [{}, { audience: app.clientId }])
      for (const offline of [false, true])
        await expect(sdk.verifyAccessToken(token, { ...verifying, offline })).rejects.toMatchObject(INVALID_TOKEN);
  }
});

test("a tenant's signing secret makes no token of the root's or for a resource, and its claims are not believed", async () => {
  const evil = await service.newTenant();
  const { secret, kid } = await ok(evil.api.post('/tenants/me/jwt-secret/generate', {}));
  const own = decodeJwt((await accountsOf(service, evil).signedIn()).accessToken);
  const victim = decodeJwt((await signIn(await people.register())).access_token);
  const forge = (claims) =>
    new SignJWT(claims).setProtectedHeader({ alg: 'HS256', typ: 'at+jwt', kid }).sign(new TextEncoder().encode(secret));
  const offline = { offline: true, secretOf: () => secret };
  for (const [claims, audience] of [[victim], [{ ...own, iss: service.url }], [{ ...own, aud: PROJECTS }, PROJECTS]])
    for (const verifying of [{ audience }, { ...offline, audience }])
      await expect(sdk.verifyAccessToken(await forge(claims), verifying)).rejects.toMatchObject(INVALID_TOKEN);

  const boastful = await forge({
    ...own,
    org_id: acme.id,
    tenant_code: acme.code,
    permissions: ['admin:*'],
    entitlements: ['sso'],
  });
  expect(await sdk.verifyAccessToken(boastful, offline)).toMatchObject({ tenantCode: evil.code });
  const { requirePermission, requireEntitlement } = createMiddleware(sdk, offline);
  for (const guard of [requirePermission('users:read'), requireEntitlement('sso')])
    expect(await guarded(boastful, guard)).toEqual([403, ['/api/v1/tokens/introspect']]);
});

test("what the root issues is unknown at the tenant's issuer, and the other way round", async () => {
  const user = await people.register();
  const everywhere = await applicationAt(service, acme, {}, service.platform);
  const atRoot = new openid.Configuration(app.config.serverMetadata(), everywhere.clientId, everywhere.clientSecret);
  openid.allowInsecureRequests(atRoot);
  const ofTenant = await signInWithPassword(everywhere, user);
  await expect(openid.refreshTokenGrant(atRoot, ofTenant.refresh_token)).rejects.toMatchObject({
    error: 'invalid_grant',
  });
  const ofRoot = await signIn(user);
  const atTenant = new openid.Configuration(everywhere.config.serverMetadata(), app.clientId, app.clientSecret);
  openid.allowInsecureRequests(atTenant);
  await expect(openid.refreshTokenGrant(atTenant, ofRoot.refresh_token)).rejects.toMatchObject({
    error: 'invalid_grant',
  });
  await ok(client(everywhere.issuer, ofRoot.access_token).get('/me'), 401);
  const kidsAt = async (issuer) => (await ok(client(issuer).get('/jwks'))).keys.map(({ kid }) => kid);
  expect(await kidsAt(everywhere.issuer)).not.toContain(decodeProtectedHeader(ofRoot.access_token).kid);
});

test('offline, the middleware makes no call for a token of the root, and keeps to its audience', async () => {
  const user = await people.register('manager');
  const [forApi, forProjects] = [
    (await signIn(user)).access_token,
    (await signIn(user, { resource: PROJECTS })).access_token,
  ];
  const api = createMiddleware(sdk.forTenant(acme.id), { offline: true });
  const all = [api.requireRole('manager'), api.requirePermission('users:read'), api.requireEntitlement('reports')];
  expect(await guarded(forApi, ...all)).toEqual([200, []]);
  expect(await guarded(forApi, api.requireEntitlement('reports', 'sso'))).toEqual([403, []]);
  expect(await guarded(forApi, createMiddleware(sdk.forTenant('other'), { offline: true }).authenticate)).toEqual([
    401,
    [],
  ]);
  for (const offline of [true, false]) {
    await expect(sdk.verifyAccessToken(forProjects, { offline })).rejects.toThrow('for another API');
    await expect(sdk.verifyAccessToken(forApi, { offline, audience: PROJECTS })).rejects.toThrow('for another API');
    const projects = createMiddleware(sdk, { offline, audience: PROJECTS });
    expect((await guarded(forProjects, projects.requireEntitlement('reports')))[0]).toBe(200);
    expect((await guarded(forApi, api.authenticate, projects.authenticate))[0]).toBe(401);
    expect((await guarded(forProjects, projects.authenticate, api.authenticate))[0]).toBe(401);
  }
});

test('a guard that is online, or for one tenant, does not rely on an earlier one that is not', async () => {
  const user = await people.register('manager');
  const token = (await signIn(user)).access_token;
  const [offline, online] = [createMiddleware(sdk, { offline: true }), createMiddleware(sdk)];
  const forOther = createMiddleware(sdk.forTenant('other'), { offline: true });
  expect(await guarded(token, offline.authenticate, forOther.authenticate)).toEqual([401, []]);
  expect(await guarded(token, online.authenticate, offline.authenticate, online.requireRole('manager'))).toEqual([
    200,
    ['/api/v1/tokens/introspect'],
  ]);
  await ok(acme.scim.deactivate(user));
  expect((await guarded(token, offline.authenticate, online.requirePermission('users:read')))[0]).toBe(401);
});

test('with 300 groups and 400 permissions both tokens stay under 4 kB, and say what was left out', async () => {
  const user = await people.register();
  const groups = times(300, (index) => ({
    method: 'POST',
    path: '/Groups',
    bulkId: `g${index}`,
    data: { displayName: `Vertrieb Süd ${index} – Kundenbetreuung`, members: [{ value: user.id }] },
  }));
  await ok(
    acme.scim.post('/Bulk', { schemas: ['urn:ietf:params:scim:api:messages:2.0:BulkRequest'], Operations: groups }),
  );
  const permissionNames = times(400, (index) => `report${index}:read`);
  const role = await created(acme.api.post('/roles', { name: 'analyst', level: 30, permissionNames }));
  await ok(acme.api.post('/roles/assign', { userId: user.id, roleId: role.id }));

  expect((await signIn(user)).claims).not.toHaveProperty('omitted');
  const tokens = await signIn(user, { scope: 'openid groups' });
  expect(Math.max(tokens.id_token.length, tokens.access_token.length)).toBeLessThan(4000);
  expect(tokens.claims).toMatchObject({ omitted: ['groups'], roles: ['analyst', 'member'] });
  expect((await openid.fetchUserInfo(app.config, tokens.access_token, user.id)).groups).toHaveLength(300);
  expect(decodeJwt(tokens.access_token)).toMatchObject({ omitted: ['permissions'], entitlements: ['reports'] });
  const { requirePermission, requireEntitlement } = createMiddleware(sdk, { offline: true });
  expect(await guarded(tokens.access_token, requirePermission('report399:read'))).toEqual([
    200,
    ['/api/v1/tokens/introspect'],
  ]);
  expect(await guarded(tokens.access_token, requireEntitlement('reports'))).toEqual([200, []]);
});

test('a token that only just fits is under 4 kB too', async () => {
  const own = await applicationAtRoot(service, { claims: { note: 'metadata.note' } });
  const user = await people.register();
  let tokens = await signInWithPassword(own, user, undefined, { organization: acme.code });
  const sizes = [];
  for (let length = 1900; length < 2300; length += 25) {
    await ok(acme.api.patch(`/users/${user.id}`, { metadata: { note: 'x'.repeat(length) } }));
    tokens = await openid.refreshTokenGrant(own.config, tokens.refresh_token);
    sizes.push(tokens.id_token.length, tokens.access_token.length);
  }
  expect(Math.max(...sizes)).toBeGreaterThan(3850);
  expect(Math.max(...sizes)).toBeLessThan(4000);
  expect([tokens.claims().omitted, decodeJwt(tokens.access_token).omitted]).toEqual([['note'], ['note']]);
});

test.each([[''], ['email'], ['unheard-of']])('with the scope "%s" it is plain OAuth', async (scope) => {
  const tokens = await signIn(await people.register(), { scope });
  expect(tokens.id_token).toBeUndefined();
  await ok(service.api((await tokens.refresh()).access_token).get('/me'));
});

test('a library that repeats its scope at a refresh gets its tokens, and an unknown resource is invalid_target', async () => {
  const scope = 'openid offline_access';
  expect((await (await signIn(await people.register(), { scope })).refresh({ scope })).scope).toBe(scope);
  for (const parameters of [{ resource: 'https://unknown.example' }, { audience: 'projects' }])
    expect((await newBrowser().go(app.url(parameters))).location.searchParams.get('error')).toBe('invalid_target');
});

test('a request that cannot be served whole is refused with the reason', async () => {
  const resources = times(11, (index) => `&resource=https://api${index}.example`).join('');
  for (const [url, reason] of [
    [app.url({ response_type: 'id_token' }), 'only response_type=code'],
    [app.url() + resources, 'at most 10 resources'],
    [app.url({ nonce: 'n'.repeat(1001) }), 'the nonce is longer'],
  ])
    expect((await newBrowser().go(url)).location.href.replaceAll('+', ' ')).toContain(reason.replace('=', '%3D'));
  const page = await newBrowser(service.url).go(app.url({ organization: acme.code, state: 's'.repeat(4000) }));
  expect(page.status).toBe(200);
});

test('an email that 0.1.0 confirmed is not verified at the root', async () => {
  const user = await people.register();
  await ok(service.api(ADMIN_KEY, { 'x-tenant-id': acme.id }).patch(`/users/${user.id}`, { emailVerified: true }));
  expect((await signIn(user)).claims.email_verified).toBe(true);
  await service.database.queryStore(acme, 'UPDATE confirmed_addresses SET verified_by = NULL');
  expect((await signIn(user)).claims.email_verified).toBe(false);
});

test("a browser can call the API from a client's origin, errors included, and from no other", async () => {
  const own = await created(
    acme.api.post('/oidc/clients', { name: 'Page', redirectUris: ['HTTPS://Page.Example:443/back'] }),
  );
  const allowedFor = async (origin) => {
    const preflight = {
      origin,
      'access-control-request-method': 'PATCH',
      'access-control-request-headers': 'authorization',
    };
    const answers = [
      await service.api().send('OPTIONS', '/me', undefined, preflight),
      await acme.api.get('/users', { origin }),
      await service.api('wrong').get('/me', { origin }),
      await acme.api.get('/nothing', { origin }),
    ];
    return answers.map(({ status, headers }) => [status, headers.get('access-control-allow-origin')]);
  };
  const origin = 'https://page.example';
  expect(await allowedFor(origin)).toEqual([204, 200, 401, 404].map((status) => [status, origin]));
  const refused = [403, 200, 401, 404].map((status) => [status, null]);
  for (const other of ['http://page.example', 'https://page.example.evil.example', 'null'])
    expect(await allowedFor(other)).toEqual(refused);
  await ok(acme.api.patch(`/oidc/clients/${own.id}`, { redirectUris: ['https://moved.example/back'] }));
  expect(await allowedFor(origin)).toEqual(refused);
});

test('only the platform registers a resource, and no client claims a reserved name', async () => {
  const resource = { identifier: 'https://files.example', name: 'Files', scopes: [] };
  await ok(acme.api.post('/resources', resource), 403);
  await ok(service.platform.post('/resources', { ...resource, identifier: PROJECTS }), 409);
  for (const identifier of ['files', 'https://files.example#a', `${service.url}/api/v1`])
    await ok(service.platform.post('/resources', { ...resource, identifier }), 422);
  for (const claims of [
    { org_id: 'title' },
    { ' Roles ': 'title' },
    { _claim_names: 'title' },
    { secret: 'password' },
    { a: 'emails[' },
  ])
    await ok(acme.api.post('/oidc/clients', { name: 'App', redirectUris: ['https://app.example'], claims }), 422);
  const reserving = { name: 'App', redirectUris: ['https://app.example'], claims: { org_id: 'title' } };
  expect((await ok(acme.api.post('/oidc/clients', reserving), 422)).details[0].message).toContain('org_id');
});

test("rotated root keys sign at once on every instance, and the old ones' tokens last for the grace period", async () => {
  const tokens = await signIn(await people.register());
  await ok(acme.api.post('/signing-keys/rotate', {}), 403);
  expect((await ok(client(`${service.other}/api/v1`, ADMIN_KEY).post('/signing-keys/rotate', {}))).data).toHaveLength(
    4,
  );
  await ok(service.api(tokens.access_token).get('/me'));
  const { data } = await ok(service.platform.post('/signing-keys/rotate', { graceSeconds: 0 }));
  expect(await onlineVerdicts(tokens.access_token)).toEqual([false, false, false, false]);
  const fresh = await applicationAtRoot(service);
  const { access_token } = await signInWithPassword(fresh, await people.register());
  expect(data.map(({ kid }) => kid)).toContain(decodeProtectedHeader(access_token).kid);
});
