import { expect, test } from '@jest/globals';
import { expectScimError, ok, statusesOf, times } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();

async function company(settings) {
  const tenant = await service.newTenant();
  if (settings) await ok(tenant.api.put('/deprovision-brake', { enabled: true, windowMinutes: 10, ...settings }));
  return { ...tenant, users: await Promise.all(times(20, () => tenant.scim.user())) };
}

test.each([
  [undefined, 20],
  [{ minUsers: 2, maxPercent: 25 }, 6],
  [{ minUsers: 8, maxPercent: 25 }, 9],
])('with %j, %i of twenty removals sent at once get through', async (settings, passed) => {
  const { scim, users } = await company(settings);
  const answers = await Promise.all(users.map(scim.deactivate));
  expect(statusesOf(answers)).toEqual(times(20, (i) => (i < passed ? 200 : 429)));
});

test('an engaged brake holds every kind of removal and nothing else, until it is released', async () => {
  const { api, scim, users } = await company({ minUsers: 1, maxPercent: 5 });
  await ok(scim.deactivate(users[0]));
  await ok(scim.delete(`/Users/${users[1].id}`), 204);
  const held = await scim.put(`/Users/${users[2].id}`, { ...users[2], active: false });
  expectScimError(held, 429, undefined, /deprovision brake/);
  expect(held.headers.get('retry-after')).toMatch(/^\d+$/);
  service.clock.advance(86_400);
  await ok(scim.delete(`/Users/${users[2].id}`), 429);
  await ok(scim.patchUser(users[2], { op: 'add', path: 'title', value: 'Still here' }));
  await ok(scim.deactivate(users[0]));
  expect((await ok(api.get('/events?type=alert.created'))).data).toMatchObject([
    { data: { type: 'deprovision_brake' } },
  ]);
  expect((await ok(api.get('/deprovision-brake'))).engaged).toBe(true);

  expect((await ok(api.post('/deprovision-brake/release'))).engaged).toBe(false);
  for (const user of users.slice(2, 12)) await ok(scim.deactivate(user));
  service.clock.advance(601);
  expect(statusesOf(await Promise.all(users.slice(12, 15).map(scim.deactivate)))).toEqual([200, 200, 429]);
});

test('removals outside the window do not count', async () => {
  const { scim, users } = await company({ minUsers: 1, maxPercent: 0 });
  for (const user of users.slice(0, 4)) {
    expect((await scim.deactivate(user)).status).toBe(200);
    service.clock.advance(600);
  }
});
