import { once } from 'node:events';
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import express from 'express';
import { SignJWT } from 'jose';
import { AuthenticationError, createMiddleware, Tenantry, verifyWebhook } from '../../../src/clients/sdk/index.js';
import { accountsOf, claimsOf } from '../../support/accounts.js';
import { ADMIN_KEY, client, ok } from '../../support/client.js';
import { eventually } from '../../support/database.js';
import { useReceiver } from '../../support/receiver.js';
import { useService } from '../../support/service.js';

const receiver = useReceiver();
const service = useService({ realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
const refused = (verifying) => expect(verifying).rejects.toBeInstanceOf(AuthenticationError);
let tenantry, acme, other, server;

beforeEach(async () => {
  tenantry = new Tenantry({ apiKey: ADMIN_KEY, baseUrl: service.url });
  acme = await service.newTenant();
  other = await service.newTenant();
});
afterEach(() => server?.close().closeAllConnections());

test('a webhook verifies under either secret of a rotation, and not when changed or stale', async () => {
  const endpoint = receiver.endpoint();
  const { webhooks } = tenantry.forTenant(acme.id);
  const old = await webhooks.create({ url: endpoint.url, events: ['user.created'] });
  const { secret } = await webhooks.rotateSecret(old.id);
  const user = await acme.scim.user({ userName: 'zoë@example.com' });
  const [{ body, headers }] = await endpoint.received(1);

  expect((await verifyWebhook({ body, headers, secret })).data.userId).toBe(user.id);
  expect(
    (await verifyWebhook({ body: Buffer.from(body), headers: new Headers(headers), secret: old.secret })).type,
  ).toBe('user.created');
  await refused(verifyWebhook({ body: `${body} `, headers, secret }));
  await refused(verifyWebhook({ body, headers: {}, secret }));
  await refused(verifyWebhook({ body, headers, secret, toleranceSeconds: -1 }));
  await expect(verifyWebhook({ body: JSON.parse(body), headers, secret })).rejects.toThrow(/must be raw/);
});

test('introspection knows at once that a session has ended, and the offline check does not', async () => {
  const { accessToken, user, id } = await accountsOf(service, acme).signedIn();
  const identity = { userId: user.id, tenantCode: acme.code, sessionId: id, roles: ['member'] };
  expect(await tenantry.verifyAccessToken(accessToken)).toMatchObject({ ...identity, tenantId: acme.id });
  await tenantry.forTenant(acme.code).sessions.revoke(id);
  await refused(tenantry.verifyAccessToken(accessToken));
  expect(await tenantry.verifyAccessToken(accessToken, { offline: true })).toMatchObject(identity);
  for (const bad of ['', 'a.b.c', accessToken.slice(0, -4), `e30.${accessToken.split('.')[1]}.`])
    await refused(tenantry.verifyAccessToken(bad, { offline: true }));
});

test.each([false, true])("a client for one tenant refuses another tenant's token (offline: %s)", async (offline) => {
  const { accessToken } = await accountsOf(service, acme).signedIn();
  const verifyIn = (tenant) => tenantry.forTenant(tenant).verifyAccessToken(accessToken, { offline });
  for (const own of [acme.code.toUpperCase(), acme.id]) expect((await verifyIn(own)).tenantCode).toBe(acme.code);
  for (const foreign of [other.code, other.id]) await refused(verifyIn(foreign));
});

test("a tenant's own secret speaks for that tenant alone, whatever it claims", async () => {
  const { secret } = await tenantry.forTenant(acme.code).signingKeys.generateSecret();
  const { accessToken } = await accountsOf(service, acme).signedIn();
  const verifying = { offline: true, secretOf: (code) => ({ [acme.code]: secret })[code] };
  const verify = async (claims) =>
    tenantry.verifyAccessToken(
      await new SignJWT({ ...claimsOf(accessToken), ...claims })
        .setProtectedHeader({ alg: 'HS256' })
        .sign(Buffer.from(secret)),
      verifying,
    );

  const identity = await verify({ tenant_id: other.id, tenant_code: other.code });
  expect([identity.tenantCode, identity.tenantId]).toEqual([acme.code, undefined]);
  await refused(verify({ iss: `${service.url}/t/${other.code}` }));
  await refused(verify({ iss: `https://elsewhere.example/t/${acme.code}` }));
  await refused(verify({ aud: 'a client' }));
  await refused(verify({ exp: 1 }));
  await refused(tenantry.verifyAccessToken(accessToken, { offline: true }));
});

test.each([false, true])(
  'the middleware guards an Express application and tracks its calls (offline: %s)',
  async (offline) => {
    const { authenticate, requireRole, requirePermission, trackUsage } = createMiddleware(tenantry, { offline });
    server = express()
      .use(trackUsage(), authenticate)
      .get('/who', (request, response) => response.json(request.tenantry))
      .get('/admin', requireRole('admin'), (_request, response) => response.json({}))
      .get('/users/:id', requirePermission('users:read'), (_request, response) => response.status(500).json({}))
      .listen(0, '127.0.0.1');
    await once(server, 'listening');
    const as = (token) => client(`http://127.0.0.1:${server.address().port}`, token);
    const accounts = accountsOf(service, acme);
    const member = as((await accounts.signedIn()).accessToken);
    const admin = as((await accounts.signedIn('admin')).accessToken);

    await ok(as(undefined).get('/who'), 401);
    await ok(as('a.b.c').get('/who'), 401);
    expect((await ok(member.get('/who', { 'x-tenant-id': acme.id }))).tenantCode).toBe(acme.code);
    await ok(member.get('/who', { 'x-tenant-code': other.code }), 403);
    await ok(member.get('/who', { 'x-tenant-id': other.id }), 403);
    await ok(member.get('/admin'), 403);
    await ok(member.get('/users/1'), 403);
    await ok(admin.get('/admin'));
    await ok(admin.get('/users/1?secret=1'), 500);

    const tracked = async () => (await tenantry.usage.events(acme.apiKey)).data;
    await eventually(async () => (await tracked()).length === 7);
    expect(await tracked()).toContainEqual(expect.objectContaining({ endpoint: 'GET /users/:id', status: 500 }));
  },
);
