import { beforeEach, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { toDecimal } from '../../../src/commerce/metering/amounts.js';
import { toAmount } from '../../../src/commerce/metering/index.js';
import { ADMIN_KEY, client, created, ok, statusesOf, times } from '../../support/client.js';
import { useService } from '../../support/service.js';

const DAY = 86_400;
const service = useService({ instances: 2 });
const track = (metric, value, more = {}, api = acme.api) => api.post('/usage/track', { metric, value, ...more });
const either = (index) => client(`${index % 2 ? service.url : service.other}/api/v1`, acme.apiKey);
const metrics = () => ok(acme.api.get('/usage/metrics'));
const notices = async () =>
  (await acme.newEvents()).filter(({ type }) => /^(usage|alert)/.test(type)).map(({ type }) => type);
let acme;

beforeEach(async () => {
  acme = await service.newTenant();
});

test('the limit is exact across instances, is announced once, and resets each month', async () => {
  const answers = await Promise.all(times(120, (i) => track('api_call', 10, {}, either(i))));
  expect(statusesOf(answers)).toEqual([...times(100, () => 201), ...times(20, () => 400)]);
  expect(answers.find(({ status }) => status === 400).body.code).toBe('PLAN_LIMIT_EXCEEDED');
  expect(await notices()).toEqual(['usage.limit_approaching', 'usage.limit_reached']);
  await created(track('storage_gb', 1.5));
  expect(await metrics()).toEqual({ tenantId: acme.id, apiCalls: 1000, storageGb: 1.5, seats: 0, compute: 0 });

  service.clock.advance(31 * DAY);
  await created(track('api_call', 800));
  expect(await metrics()).toMatchObject({ apiCalls: 800, storageGb: 1.5 });
  expect(await notices()).toEqual(['usage.limit_approaching']);
});

test('the limit is announced when a call is refused just short of it, and when a smaller plan passes it', async () => {
  await created(track('api_call', 994));
  await ok(track('api_call', 7), 400);
  expect(await notices()).toEqual(['usage.limit_approaching', 'usage.limit_reached']);
  acme = await service.newTenant({ plan: 'growth' });
  await created(track('api_call', 5000));
  await ok(service.platform.patch(`/tenants/${acme.id}/plan`, { plan: 'starter' }));
  expect(await notices()).toEqual(['usage.limit_approaching', 'usage.limit_reached']);
});

test('a repeated key answers with the first event, also at once, in a batch, and at the limit', async () => {
  const events = await Promise.all(
    times(10, (i) => created(track('api_call', 1000, { idempotencyKey: 'k' }, either(i)))),
  );
  expect(new Set(events.map(({ id }) => id)).size).toBe(1);
  const batch = ['k', 'new', 'new'].map((idempotencyKey) => ({ metric: 'compute', value: 2, idempotencyKey }));
  const { data } = await created(acme.api.post('/usage/track/batch', { events: batch }));
  expect([data[0], data[2]]).toEqual([events[0], data[1]]);
  expect(await metrics()).toMatchObject({ apiCalls: 1000, compute: 2 });
});

test('a batch is stored whole or not at all', async () => {
  const send = (...events) =>
    acme.api.post('/usage/track/batch', { events: [{ metric: 'compute', value: 1 }, ...events] });
  await ok(send({ metric: 'api_call', value: 1001 }), 400);
  expect((await ok(send({ metric: 'api_call', value: 0.5 }), 422)).details[0].field).toBe('events.1.value');
  expect((await ok(send(...times(1000, () => 0)), 422)).message).toMatch(/at most 1000/);
  expect((await ok(acme.api.get('/usage/events'))).data).toEqual([]);
});

test('decimals add up exactly, and only a platform key moves them down, never below zero', async () => {
  const platform = service.api(ADMIN_KEY, { 'x-tenant-id': acme.id });
  await Promise.all(times(30, (i) => created(track('storage_gb', 0.1, {}, either(i)))));
  await ok(track('storage_gb', -1), 403);
  await created(track('storage_gb', -2.7, {}, platform));
  await ok(track('storage_gb', -0.300000001, {}, platform), 400);
  await ok(track('api_call', -1, {}, platform), 422);
  expect((await metrics()).storageGb).toBe(0.3);
});

test('an amount survives being written and read', () => {
  fc.assert(
    fc.property(fc.bigInt(), (amount) => toAmount(toDecimal(amount)) === amount),
    { seed: 1 },
  );
  expect([1e-7, 0.1 + 0.2, -1e-12].map((value) => toDecimal(toAmount(value)))).toEqual(['0.0000001', '0.3', '0']);
});

test('rollups are by UTC hour, day and month, and outlive the raw events', async () => {
  service.clock.advance((Date.UTC(2031, 0, 31, 22, 59) - service.clock.now()) / 1000);
  for (const value of [1, 2, 4]) {
    await created(track('api_call', value, { status: value === 2 ? 503 : 200 }));
    service.clock.advance(3600);
  }
  expect((await ok(acme.api.get('/usage/events?limit=2'))).data.map(({ value }) => value)).toEqual([4, 2]);
  service.clock.advance(36 * DAY);
  await service.runJob('enforce_retention');
  expect((await ok(acme.api.get('/usage/events'))).data).toEqual([]);
  const buckets = async (period) =>
    (await ok(acme.api.get(`/usage/summary?period=${period}`))).data.map(({ start, apiCalls, errors }) => [
      start.slice(5, 13),
      apiCalls,
      errors,
    ]);
  expect(await buckets('hour')).toEqual([
    ['02-01T00', 4, 0],
    ['01-31T23', 2, 2],
    ['01-31T22', 1, 0],
  ]);
  expect(await buckets('day')).toEqual([
    ['02-01T00', 4, 0],
    ['01-31T00', 3, 2],
  ]);
  expect(await buckets('month')).toEqual([
    ['02-01T00', 4, 0],
    ['01-01T00', 3, 2],
  ]);
});

test('seats follow the directory, and past the limit there is an alert and the sync goes on', async () => {
  await created(service.platform.post('/plans', { name: 'Tiny', seatsLimit: 3 }));
  await ok(service.platform.patch(`/tenants/${acme.id}/plan`, { plan: 'tiny' }));
  await created(track('seats', 1));
  const users = await Promise.all([...times(4, () => acme.scim.user()), acme.scim.user({ active: false })]);
  expect((await metrics()).seats).toBe(5);
  expect(await notices()).toEqual(['usage.limit_approaching', 'usage.limit_reached', 'alert.created']);

  await ok(acme.scim.deactivate(users[0]));
  for (const { id } of [users[0], users[1], users[4]]) await ok(acme.scim.delete(`/Users/${id}`), 204);
  await metrics();
  await service.database.queryStore(acme, 'UPDATE event_feed SET relayed_position = 0');
  expect((await metrics()).seats).toBe(3);
  expect((await ok(acme.api.get('/alerts'))).data).toMatchObject([{ type: 'seat_limit_exceeded', resolved: true }]);
  await ok(service.platform.delete('/plans/tiny'), 400);
  await ok(service.platform.patch('/plans/tiny', { seatsLimit: 2 }));
  await service.runJob('check_health');
  expect((await ok(acme.api.get('/alerts?resolved=false'))).data).toMatchObject([{ type: 'seat_limit_exceeded' }]);
});
