import { expect, test } from '@jest/globals';
import { accountsOf } from '../../support/accounts.js';
import { created, ok } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();
const healthOf = (tenant) => ok(service.platform.get(`/health/${tenant.id}`));
const alertsOf = async (tenant) => (await ok(tenant.api.get('/alerts?resolved=false'))).data.map(({ type }) => type);

async function tenantWith(good, bad) {
  const tenant = await service.newTenant({ plan: 'growth' });
  const events = [
    { metric: 'api_call', value: good, status: 404 },
    { metric: 'api_call', value: bad, status: 500 },
  ];
  if (good) await created(tenant.api.post('/usage/track/batch', { events }));
  return tenant;
}

test('five minutes of calls decide health, and a critical tenant has one alert until it recovers', async () => {
  const tenants = [
    await tenantWith(0, 0),
    await tenantWith(98, 2),
    await tenantWith(97, 3),
    await tenantWith(90, 10),
    await tenantWith(89, 11),
  ];
  const critical = tenants[4];
  await Promise.all([service.runJob('check_health'), service.runJob('check_health')]);
  expect((await Promise.all(tenants.map(healthOf))).map(({ status, slaRisk }) => [status, slaRisk])).toEqual([
    ['unknown', false],
    ['healthy', false],
    ['warning', true],
    ['warning', true],
    ['critical', true],
  ]);
  expect(await ok(service.platform.get('/health/overview'))).toEqual({
    total: 5,
    healthy: 1,
    warning: 2,
    critical: 1,
    unknown: 1,
    avgErrorRate: 6.5,
  });
  expect(await alertsOf(critical)).toEqual(['health_critical']);
  expect(await alertsOf(tenants[3])).toEqual([]);
  expect((await ok(service.platform.get('/tenants/dashboard'))).data[4]).toMatchObject({
    id: critical.id,
    status: 'active',
    healthStatus: 'critical',
    apiCalls: 100,
    errorRate: 11,
    requestRate: 20,
    apiCallLimit: 100_000,
    mrrCents: 9900,
    usageCostCents: 2,
  });

  service.clock.advance(360);
  await service.runJob('check_health');
  expect(await alertsOf(critical)).toEqual([]);
  expect((await critical.newEvents()).slice(2).map(({ type }) => type)).toEqual([
    'health.critical',
    'alert.created',
    'health.recovered',
  ]);
});

test('a tenant that takes far more than its share gets an alert, which only it and the platform can resolve', async () => {
  const quiet = await tenantWith(100, 1);
  const loud = await tenantWith(5000, 1);
  await service.runJob('check_health');
  const [alert] = (await ok(service.platform.get('/alerts?resolved=false'))).data;
  expect(alert).toMatchObject({ type: 'noisy_tenant', tenantId: loud.id });
  await ok(quiet.api.post(`/alerts/${alert.id}/resolve`), 404);
  await created(quiet.api.post('/alerts', { message: 'Our own' }));
  expect(await ok(quiet.api.post('/alerts/resolve-all'))).toEqual({ resolved: 1 });
  expect((await ok(loud.api.post(`/alerts/${alert.id}/resolve`))).resolved).toBe(true);
});

test("a throttle holds a tenant's keys, and never SCIM, sign-in or revocation", async () => {
  const acme = await service.newTenant();
  const people = accountsOf(service, acme);
  const user = await people.register();
  await ok(service.platform.post(`/health/${acme.id}/throttle`, { limitRpm: 2 }));
  for (const remaining of ['1', '0'])
    expect((await acme.api.get('/users')).headers.get('x-ratelimit-remaining')).toBe(remaining);
  const { status, headers } = await acme.api.get('/users');
  expect([
    status,
    headers.get('x-ratelimit-limit'),
    headers.has('retry-after'),
    headers.has('x-ratelimit-reset'),
  ]).toEqual([429, '2', true, true]);

  await acme.scim.user();
  await ok((await people.login(user)).api.get('/me'));
  await ok(acme.api.post('/tokens/revoke-all'));
  await ok(acme.api.post(`/users/${user.id}/deactivate`));
  await ok(service.platform.delete(`/health/${acme.id}/throttle`), 204);
  await ok(acme.api.get('/users'));
});
