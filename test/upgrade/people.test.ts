import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { PASSWORD } from '../support/accounts.js';
import { applicationAtRoot, signInWithPassword } from '../support/application.js';
import { ADMIN_KEY, client, created, ok, scimClient } from '../support/client.js';
import { createDatabase, eventually, query } from '../support/database.js';
import { portalOf } from '../support/portal.js';
import { startInstance } from '../support/service.js';

// The dump is of a tenant that 0.1.0 itself wrote. Each test's name says what had happened there to its user.
const clock = { now: () => new Date() };
let database, instance, api, scim, portal;

beforeAll(async () => {
  database = await createDatabase();
  await query(database.url, gunzipSync(readFileSync('test/upgrade/0.1.0.people.sql.gz')).toString());
  instance = await startInstance({ DATABASE_URL: database.url }, clock);
  api = client(`${instance.url}/api/v1`, ADMIN_KEY, { 'x-tenant-code': 'acme' });
  scim = scimClient(instance.url, (await created(api.post('/scim-tokens', { name: 'Entra' }))).token);
  const service = { clock, api: (credential) => client(`${instance.url}/api/v1`, credential) };
  portal = await portalOf(service, { code: 'acme', api });
});

afterAll(async () => {
  await instance.stop();
  await database.drop();
});

test('someone who was provisioned by login name and signed in by email is listed as a pair', async () => {
  expect((await ok(api.get('/duplicate-users'))).data).toMatchObject([
    { user: { userName: 'twice@example.com' }, intoUser: { userName: 'e1@corp.example' }, reasons: ['loginName'] },
  ]);
});

test('someone who had only signed in is taken over by their login name', async () => {
  const [signedIn] = await scim.findIds('userName eq "early@example.com"');
  expect((await scim.user({ userName: 'e2@corp.example' })).id).toBe(signedIn);
});

test.each([
  ['deactivated, and deleted by an admin', { email: 'removed@example.com' }, 'USER_DELETED'],
  ['deleted, by their login name', { upn: 'e4@corp.example' }, 'USER_DELETED'],
  ['deleted, by their externalId', { sub: '6f1c0a52-9d3e-4b7a-8c21-5e0f4d9a7b13' }, 'USER_DELETED'],
  ['renamed and deactivated', { upn: 'e5@corp.example' }, 'USER_DEACTIVATED'],
])('a leaver stays out who was %s', async (_how, claims, reason) => {
  expect(await portal.reasonFor({ sub: 'new', email: 'unheard.of@example.com', ...claims })).toBe(reason);
});

test('someone whom the provider had brought back, and an admin then deleted, can sign in', async () => {
  expect(await portal.signIn({ sub: 'e7', email: 'e7@corp.example' })).toMatchObject({ source: 'sso' });
});

test('a user whose externalId was replaced while they were deactivated comes back as another person', async () => {
  const [id] = await scim.findIds('userName eq "e6@corp.example"');
  const user = await ok(scim.patchUser({ id }, { op: 'replace', path: 'active', value: true }));
  expect(user.groups.map(({ display }) => display)).toEqual(['By SCIM']);
});

test('the root issuer comes to know every email that 0.1.0 stored', async () => {
  await eventually(async () => (await database.query('SELECT FROM tenantry.unindexed_tenants')).length === 0);
  const service = { url: instance.url, platform: client(`${instance.url}/api/v1`, ADMIN_KEY) };
  const [id] = await scim.findIds('userName eq "twice@example.com"');
  await ok(api.post(`/users/${id}/password`, { password: PASSWORD }));
  const { claims } = await signInWithPassword(await applicationAtRoot(service), { email: 'twice@example.com' });
  expect(claims).toMatchObject({ sub: id, tenant_code: 'acme' });
});
