import { beforeEach, expect, test } from '@jest/globals';
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify, SignJWT, UnsecuredJWT } from 'jose';
import { accountsOf, claimsOf } from '../../support/accounts.js';
import { client, created, ok } from '../../support/client.js';
import { useService } from '../../support/service.js';

const DAY = 86_400;
const service = useService();
const jwks = (tenant) => ok(client(service.url).get(`/t/${tenant.code}/jwks`));
const bytes = (text) => new TextEncoder().encode(text);
let acme, people, session;

beforeEach(async () => {
  acme = await service.newTenant();
  people = accountsOf(service, acme);
  session = await people.signedIn();
});

test("an access token verifies against its issuer's keys, until it expires", async () => {
  const issuer = `${service.url}/t/${acme.code}`;
  const expected = { issuer, audience: `${service.url}/api/v1`, currentDate: service.clock.now() };
  const { payload } = await jwtVerify(session.accessToken, createLocalJWKSet(await jwks(acme)), expected);
  expect(payload).toMatchObject({
    sub: session.user.id,
    tenant_id: acme.id,
    tenant_code: acme.code,
    roles: ['member'],
  });
  service.clock.advance(900);
  expect((await ok(session.api.get('/me'), 401)).message).toMatch(/expired/);
  const next = people.withClient(await ok(session.refresh()));
  service.clock.advance(7 * DAY);
  await ok(next.refresh(), 401);
});

test('a replaced key pair verifies for its grace period', async () => {
  const { kid } = await ok(acme.api.post('/tenants/me/signing-keys/rotate', { graceSeconds: 60 }));
  expect(decodeProtectedHeader((await ok(session.refresh())).accessToken).kid).toBe(kid);
  expect((await jwks(acme)).keys).toHaveLength(2);
  await ok(session.api.get('/me'));
  service.clock.advance(60);
  expect((await jwks(acme)).keys).toMatchObject([{ kid }]);
  await ok(session.api.get('/me'), 401);
});

test('a shared secret signs, rotates with its grace period, stays out of the JWKS, and can be given up', async () => {
  const { secret, kid } = await ok(acme.api.post('/tenants/me/jwt-secret/generate'));
  const first = await people.login(session.user);
  const { protectedHeader } = await jwtVerify(first.accessToken, bytes(secret), { currentDate: service.clock.now() });
  expect(protectedHeader).toMatchObject({ alg: 'HS256', kid });
  expect((await jwks(acme)).keys).toMatchObject([{ kty: 'EC' }]);

  await ok(acme.api.post('/tenants/me/jwt-secret/generate', { graceSeconds: 30 }));
  const second = await people.login(session.user);
  await ok(first.api.get('/me'));
  service.clock.advance(30);
  await ok(first.api.get('/me'), 401);
  await ok(acme.api.delete('/tenants/me/jwt-secret'), 204);
  await ok(second.api.get('/me'), 401);
  expect(decodeProtectedHeader((await ok(second.refresh())).accessToken).alg).toBe('ES256');
});

test("a token's own word chooses neither key, algorithm, user nor roles", async () => {
  const other = await service.newTenant();
  const theirs = await ok(other.api.post('/tenants/me/jwt-secret/generate'));
  const ours = await ok(acme.api.post('/tenants/me/jwt-secret/generate'));
  const [publicKey] = (await jwks(acme)).keys;
  const claims = claimsOf(session.accessToken);
  const signed = ({ kid, secret }, changes = {}) =>
    new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg: 'HS256', kid }).sign(bytes(secret));
  const forgeries = [
    new UnsecuredJWT(claims).encode(),
    await signed(theirs),
    await signed({ ...theirs, kid: ours.kid }),
    await signed({ kid: publicKey.kid, secret: JSON.stringify(publicKey) }),
    await signed(ours, { sub: (await people.register('admin')).id }),
    await signed(ours, { aud: 'a client' }),
    await signed(ours, { exp: undefined }),
    session.refreshToken,
  ];
  for (const token of forgeries) await ok(service.api(token).get('/me'), 401);
  await ok(service.api(await signed(ours, { roles: ['super_admin'] })).get('/tokens'), 403);
});

test('sessions are listed, and each way of ending them is logged with its event', async () => {
  const admin = await people.signedIn('super_admin');
  const second = await people.login(session.user);
  const third = await people.login(session.user);
  const page = await ok(admin.api.get(`/tokens?userId=${session.user.id}&limit=1&offset=1`));
  expect(page).toMatchObject({
    total: 3,
    data: [{ id: second.id, userEmail: session.user.email, ipAddress: '127.0.0.1' }],
  });
  await acme.newEvents();

  expect(await ok(third.api.post('/logout'))).toEqual({ revoked: 1 });
  expect(await ok(admin.api.post(`/tokens/${second.id}/revoke`, {}, { 'user-agent': 'Console' }))).toEqual({
    revoked: 1,
  });
  await ok(second.api.get('/me'), 401);
  expect(await ok(admin.api.post(`/tokens/${second.id}/revoke`))).toEqual({ revoked: 0 });
  expect(await ok(admin.api.post(`/tokens/revoke-user/${session.user.id}`))).toEqual({ revoked: 1 });
  expect(await ok(admin.api.post('/tokens/revoke-all'))).toEqual({ revoked: 1 });

  const logs = (await people.logs('action=LOGOUT&endDate=2040-01-01')).reverse();
  expect(logs[1]).toMatchObject({
    sessionId: second.id,
    reason: 'MANUAL_REVOKE',
    actor: { type: 'user', id: admin.user.id },
    ipAddress: '127.0.0.1',
    userAgent: 'Console',
  });
  const ended = [third.id, second.id, session.id, admin.id];
  expect(logs.map(({ sessionId }) => sessionId)).toEqual(ended);
  expect(await acme.newEvents()).toMatchObject(
    ended.map((sessionId) => ({ type: 'session.revoked', data: { sessionId } })),
  );
});

test("introspection tells a token's present state, to its own tenant alone", async () => {
  const ask = (api) => ok(api.post('/tokens/introspect', { token: session.accessToken }));
  await ok(acme.api.post('/roles/assign', { userId: session.user.id, roleId: await people.roleId('manager') }));
  expect(await ask(service.platform)).toMatchObject({ active: true, tenantId: acme.id, roles: ['manager', 'member'] });
  expect(await ask((await service.newTenant()).api)).toEqual({ active: false });
  await ok(acme.scim.deactivate(session.user));
  expect(await ask(acme.api)).toEqual({ active: false });
});

test('a personal key acts within its scopes until it expires, and cannot make more of itself', async () => {
  const admin = await people.signedIn('admin');
  const expiresAt = new Date(service.clock.now().getTime() + 60_000);
  const api = service.api(
    (await created(admin.api.post('/me/keys', { name: 'Script', scopes: ['users:read'], expiresAt }))).key,
  );
  expect(await ok(api.get('/me'))).toMatchObject({ id: admin.user.id, permissions: ['users:read'] });
  await ok(api.get('/groups'), 403);
  await ok(api.post('/me/keys', { name: 'Another' }), 403);
  service.clock.advance(60);
  await ok(api.get('/users'), 401);
});

test('a deleted user is archived without secrets, until that is erased or a year has passed', async () => {
  const other = await people.register();
  const group = await acme.scim.group([session.user]);
  for (const { id } of [session.user, other]) await ok(acme.scim.delete(`/Users/${id}`), 204);
  const [archive] = (await ok(acme.api.get(`/archives?userId=${session.user.id}`))).data;
  expect(archive).toMatchObject({
    user: { email: session.user.email, roles: ['member'], groups: [{ value: group.id }] },
    activity: { sessions: [{ id: session.id, revokeReason: 'USER_DELETED' }] },
  });
  expect(JSON.stringify(archive)).not.toMatch(/argon2/);

  await ok(acme.api.delete(`/archives/${archive.id}`), 204);
  expect(await people.logs(`userId=${session.user.id}`)).toEqual([]);
  expect((await ok(acme.api.get('/archives'))).data).toMatchObject([{ userId: other.id }]);
  service.clock.advance(366 * DAY);
  await service.runJob('enforce_retention');
  expect((await ok(acme.api.get('/archives'))).data).toEqual([]);
  expect(await people.logs()).toEqual([]);
});
