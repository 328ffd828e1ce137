// Requests that arrive together share a transaction. These tests check that a client cannot observe that.
import { expect, test } from '@jest/globals';
import { withConnection } from '../../support/built.js';
import { created, ok, patchOf, scimClient, statusesOf, times, UNKNOWN_ID } from '../../support/client.js';
import { request } from '../../support/http.js';
import { useService } from '../../support/service.js';

const service = useService();

/** Connections are opened first, so that the requests reach the server in one tick of its event loop. */
async function burst(count, send) {
  await Promise.all(times(count, () => request('GET', `${service.url}/healthz`)));
  return Promise.all(times(count, send));
}

async function tenantWith(count) {
  const tenant = await service.newTenant();
  const users = await burst(count, () => tenant.scim.user());
  await tenant.newEvents();
  return { ...tenant, users };
}

const retitle = (value) => ({ op: 'replace', path: 'title', value });

test('a burst commits in fewer transactions than it has requests, each with its own answer and event', async () => {
  const tenant = await tenantWith(1);
  const users = await burst(40, (n) => tenant.scim.user({ userName: `burst${n}` }));
  expect(users.map(({ userName }) => userName)).toEqual(times(40, (n) => `burst${n}`));
  const [{ commits }] = await service.database.queryStore(
    tenant,
    'SELECT count(DISTINCT xmin::text)::int AS commits FROM users WHERE tenant_id = $1',
    [tenant.id],
  );
  expect(commits).toBeLessThan(30);
  const events = (await tenant.newEvents()).filter(({ type }) => type === 'user.created');
  expect(events.map(({ data }) => data.userId).sort()).toEqual(users.map(({ id }) => id).sort());
  expect(await burst(40, (n) => ok(tenant.scim.get(`/Users/${users[n].id}`)))).toEqual(users);
  expect(await burst(40, (n) => tenant.scim.findIds(`userName eq "BURST${n}"`))).toEqual(users.map(({ id }) => [id]));
});

test('a request that fails in a burst fails alone, and the others take effect once', async () => {
  const { scim, users, newEvents } = await tenantWith(8);
  // The error quotes this name, which is also pg's message for a lost connection.
  await scim.user({ userName: 'Not queryable' });
  await newEvents();
  const failing = [
    () => scim.post('/Users', { userName: 'not queryable' }),
    () => scim.patchUser({ id: UNKNOWN_ID }, retitle('Nobody')),
    () => scim.patch(`/Users/${users[6].id}`, patchOf(retitle('Stale')), { 'if-match': 'W/"0"' }),
    () => scim.patchUser(users[7], retitle('Half'), { op: 'replace', path: 'active', value: 'perhaps' }),
  ];
  const answers = await burst(10, (n) => (n < 6 ? scim.deactivate(users[n]) : failing[n - 6]()));
  expect(answers.map(({ status }) => status)).toEqual([...times(6, () => 200), 409, 404, 412, 400]);
  expect((await newEvents()).map(({ type }) => type)).toEqual(times(6, () => 'user.deactivated'));
  expect(await scim.findIds('title pr')).toEqual([]);
});

test('of several who claim one name at once, in any letter case, one gets it', async () => {
  const { scim, users } = await tenantWith(2);
  const spellings = ['wanted', 'WANTED', 'Wanted', 'wanteD'];
  const answers = await burst(6, (n) =>
    n < 4
      ? scim.post('/Users', { userName: spellings[n] })
      : scim.patchUser(users[n - 4], { op: 'replace', path: 'userName', value: 'wanted' }),
  );
  expect(statusesOf(answers).slice(1)).toEqual(times(5, () => 409));
  expect(await scim.findIds('userName eq "wanted"')).toHaveLength(1);
});

test('changes to one user at once all stay, however the id is spelt', async () => {
  const { scim, users } = await tenantWith(1);
  const spell = (n) => ({ id: n % 2 ? users[0].id : users[0].id.toUpperCase() });
  await burst(12, (n) =>
    ok(scim.patchUser(spell(n), { op: 'add', path: 'emails', value: [{ value: `${n}@a.example` }] })),
  );
  expect((await ok(scim.get(`/Users/${users[0].id}`))).emails).toHaveLength(12);
});

test('a user who is locked holds up nobody else', async () => {
  const { scim, users } = await tenantWith(6);
  let held;
  await withConnection(service.database.superuserUrl, async (gate) => {
    await gate.query(`BEGIN; SELECT FROM tenantry_shared.users WHERE id = '${users[0].id}' FOR UPDATE`);
    await burst(6, (n) => (n === 0 ? void (held = scim.deactivate(users[0])) : ok(scim.deactivate(users[n]))));
    expect(await scim.findIds('active eq true')).toEqual([users[0].id]);
  });
  expect((await ok(held)).active).toBe(false);
});

test('each token of a burst acts for its own tenant, and a revoked one for none', async () => {
  const one = await tenantWith(1);
  const other = await tenantWith(1);
  const spare = await created(one.api.post('/scim-tokens', { name: 'Spare' }));
  const revoked = scimClient(service.url, spare.token);
  await ok(revoked.get('/Users'));
  await ok(one.api.delete(`/scim-tokens/${spare.id}`), 204);
  const clients = [one.scim, other.scim, revoked];
  const answers = await burst(12, (n) => clients[n % 3].get(`/Users/${one.users[0].id}`));
  expect(answers.map(({ status }) => status)).toEqual(times(12, (n) => [200, 404, 401][n % 3]));
});
