import { beforeAll, expect, test } from '@jest/globals';
import { created, ok } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();
let acme, globex;

beforeAll(async () => {
  acme = await service.newTenant();
  globex = await service.newTenant();
});

const makeKey = (api, scopes, fields = {}) =>
  api.post('/keys', { name: 'Key', scopes, tenantAccessLevel: 'tenant', ...fields });

test('a key is taken in either header', async () => {
  expect((await ok(service.api().get('/tenants/me', { 'x-api-key': acme.apiKey }))).id).toBe(acme.id);
  expect((await ok(service.api().get('/tenants/me', { authorization: `bearer  ${acme.apiKey}` }))).id).toBe(acme.id);
  await ok(service.api(acme.scimToken.token).get('/tenants/me'), 401);
});

test('a platform key acts in the tenant that it names', async () => {
  expect((await ok(service.platform.get('/tenants/me', { 'x-tenant-code': acme.code.toUpperCase() }))).id).toBe(
    acme.id,
  );
  expect((await ok(service.platform.get('/tenants/me', { 'x-tenant-id': globex.id }))).id).toBe(globex.id);
  await ok(service.platform.get('/tenants/me'), 400);
  await ok(service.platform.get('/tenants/me', { 'x-tenant-id': 'nope' }), 404);
  await ok(service.platform.get('/tenants/me', { 'x-tenant-id': globex.id, 'x-tenant-code': acme.code }), 404);
});

test("a tenant's key reaches no other tenant, nor its own plan, status or placement", async () => {
  await ok(acme.api.get('/tenants/me', { 'x-tenant-code': globex.code }), 403);
  await ok(acme.api.get(`/tenants/${globex.id}`), 404);
  await ok(acme.api.post(`/tenants/${globex.id}/rotate-key`), 404);
  await ok(acme.api.delete(`/scim-tokens/${globex.scimToken.id}`), 404);
  await ok(acme.api.get('/tenants'), 403);
  await ok(acme.api.post(`/tenants/${acme.id}/suspend`), 403);
  await ok(acme.api.patch(`/tenants/${acme.id}/plan`, { plan: 'scale' }), 403);
  await ok(acme.api.patch('/tenants/me', { plan: 'scale' }), 422);
  await ok(acme.api.patch('/tenants/me', { region: 'eu-west-1' }), 403);
  await ok(makeKey(acme.api, ['admin:*'], { tenantAccessLevel: 'global' }), 403);
  expect(await ok(acme.api.get('/tenants/me'))).toMatchObject({
    plan: 'starter',
    region: 'us-east-1',
    status: 'active',
  });
});

test('a key does what its scopes say, and makes no key that does more', async () => {
  const limited = service.api((await created(makeKey(acme.api, ['tenants:update', 'keys:create']))).key);
  await ok(limited.patch('/tenants/me', { name: 'Renamed' }));
  await ok(limited.patch('/tenants/me', { authConfig: { requireSso: true } }), 403);
  await ok(limited.post(`/tenants/${acme.id}/rotate-key`), 403);
  expect((await ok(makeKey(limited, ['tenants:update', 'scim:read']), 403)).message).toContain('scim:read');
});

test('a global key with one scope makes tenants and nothing else', async () => {
  const maker = service.api(
    (await created(makeKey(service.platform, ['tenants:create'], { tenantAccessLevel: 'global' }))).key,
  );
  await created(maker.post('/tenants', { name: 'Made' }));
  expect((await maker.get('/tenants')).status).toBe(403);
});

test('a key ends with its maker, by expiry or by deletion', async () => {
  const expiresAt = new Date(service.clock.now().getTime() + 60_000).toISOString();
  for (const end of [(key) => ok(acme.api.delete(`/keys/${key.id}`), 204), () => service.clock.advance(60)]) {
    const parent = await created(makeKey(acme.api, ['admin:*'], { expiresAt }));
    const child = await created(makeKey(service.api(parent.key), ['tenants:read']));
    await ok(service.api(child.key).get('/tenants/me'));
    await ok(globex.api.delete(`/keys/${parent.id}`), 404);
    await end(parent);
    expect((await service.api(child.key).get('/tenants/me')).status).toBe(401);
  }
});

test('rotation stops the old key at once, and a list shows no key', async () => {
  const { tenant, apiKey } = await ok(globex.api.post(`/tenants/${globex.id}/rotate-key`));
  expect(tenant.apiKeyPrefix).toBe(apiKey.slice(0, 16));
  await ok(globex.api.get('/tenants/me'), 401);
  const list = await service.api(apiKey).get('/keys');
  expect(list.body.data).toMatchObject([{ primary: true, scopes: ['admin:*'] }]);
  expect(list.text).not.toContain(apiKey);
  await ok(service.api(apiKey).delete(`/keys/${list.body.data[0].id}`), 400);
});
