import { beforeEach, expect, jest, test } from '@jest/globals';
import { Webhook } from 'standardwebhooks';
import { importLibrary } from '../../support/built.js';
import { created, ok, scimClient, times } from '../../support/client.js';
import { eventually } from '../../support/database.js';
import { useReceiver } from '../../support/receiver.js';
import { useService } from '../../support/service.js';

const Stripe = await importLibrary('stripe');

const HOUR = 3600;
const receiver = useReceiver();
const service = useService({ instances: 2, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
let acme;

async function subscribe(fields = {}, respond = undefined, api = acme.api) {
  const endpoint = receiver.endpoint(respond);
  const { id, secret } = await created(api.post('/webhooks', { url: endpoint.url, events: ['user.*'], ...fields }));
  const deliveries = async () => (await ok(api.get(`/webhooks/${id}/deliveries`))).data;
  return Object.assign(endpoint, {
    path: `/webhooks/${id}`,
    secret,
    deliveries,
    events: async (count) => (await endpoint.received(count)).map(({ body }) => JSON.parse(body)),
    afterAttempt: (count) =>
      eventually(async () => (await deliveries()).findLast(({ attempts }) => attempts === count)),
  });
}

function verify({ headers, body }, secret) {
  const now = jest.spyOn(Date, 'now').mockReturnValue(service.clock.now().getTime());
  try {
    Stripe.webhooks.constructEvent(body, headers['tenantry-signature'], secret);
    return new Webhook(secret).verify(body, headers);
  } finally {
    now.mockRestore();
  }
}

beforeEach(async () => {
  acme = await service.newTenant();
});

test("both libraries verify a delivery, with either secret while a rotation overlaps, and it is the feed's event", async () => {
  const hook = await subscribe();
  await acme.scim.user({ displayName: 'Ünïcode \u2028 😀' });
  expect(verify((await hook.received(1))[0], hook.secret)).toEqual((await acme.newEvents()).at(-1));

  const { secret } = await ok(acme.api.post(`${hook.path}/rotate-secret`, { graceSeconds: 60 }));
  await ok(acme.api.post(`${hook.path}/test`), 202);
  for (const each of [secret, hook.secret]) expect(verify((await hook.received(2))[1], each).type).toBe('webhook.test');
  service.clock.advance(60);
  await ok(acme.api.post(`${hook.path}/deliveries/${(await hook.deliveries())[1].id}/replay`), 202);
  const replayed = (await hook.received(3))[2];
  expect(verify(replayed, secret).type).toBe('user.created');
  expect(() => verify(replayed, hook.secret)).toThrow(/No signatures/);
});

test("an endpoint gets its own tenant's subscribed events, and the platform's gets all up to the deletion", async () => {
  const filtered = await subscribe({ events: ['user.updated', 'Group.*'], filters: { changed: ['title', 'locale'] } });
  const platform = await subscribe({ events: ['user.created', 'tenant.deleted'] }, undefined, service.platform);
  const other = await service.newTenant();
  for (const { scim } of [other, acme]) {
    const user = await scim.user();
    for (const path of ['nickName', 'title']) await ok(scim.patchUser(user, { op: 'add', path, value: 'x' }));
  }
  await ok(other.api.get(filtered.path), 404);
  await ok(other.api.get(platform.path), 404);
  await ok(service.platform.delete(`/tenants/${other.id}`), 204);
  expect((await platform.events(3)).map(({ type }) => type).sort()).toEqual([
    'tenant.deleted',
    'user.created',
    'user.created',
  ]);
  expect(await filtered.events(1)).toMatchObject([{ data: { tenantId: acme.id, changed: ['title'] } }]);
  await ok(service.platform.delete(platform.path), 204);
  await ok(acme.api.post('/webhooks', { url: filtered.url, events: ['users.created'] }), 422);
});

test.each(['delete', 'archive'])(
  'the platform gets the event of every user created while the tenant is being removed (%s)',
  async (mode) => {
    const platform = await subscribe({ events: ['user.created'] }, undefined, service.platform);
    const scim = scimClient(service.other, acme.scimToken.token);
    const made = [];
    const syncs = times(8, async (lane) => {
      for (let count = 0; ; count++) {
        const { status, body } = await scim.post('/Users', { userName: `${lane}-${count}` });
        if (status !== 201) return status;
        made.push(body.id);
      }
    });
    await eventually(() => made.length > 20);
    await ok(service.platform.delete(`/tenants/${acme.id}?mode=${mode}`), 204);
    expect(await Promise.all(syncs)).toEqual(times(8, () => 401));
    expect((await platform.events(made.length)).map(({ data }) => data.userId).sort()).toEqual(made.sort());
    await ok(service.platform.delete(platform.path), 204);
  },
);

test('a sync through two instances is delivered once, with numbers that put it in order, beside endpoints that hang', async () => {
  const releases = [];
  for (let count = 0; count < 12; count++) await subscribe({}, () => new Promise((resolve) => releases.push(resolve)));
  const hook = await subscribe();
  await acme.newEvents();
  const elsewhere = scimClient(service.other, acme.scimToken.token);
  await Promise.all(times(60, (i) => (i % 2 ? acme.scim : elsewhere).user()));
  const events = await hook.events(60);
  expect(events.toSorted((a, b) => a.sequence - b.sequence)).toEqual(await acme.newEvents());
  expect(
    (await service.database.query("SELECT FROM tenantry.deliveries WHERE history::text LIKE '%no answer%'")).length,
  ).toBe(0);
  await ok(service.platform.delete(`/tenants/${acme.id}`), 204);
  for (const release of releases) release({});
});

test('retries back off for 72 hours; then the endpoint is switched off with an alert, and loses nothing', async () => {
  const hook = await subscribe({}, () => ({ status: 500, body: 'broken' }));
  const began = service.clock.now().getTime();
  await acme.scim.user();
  const waits = [];
  for (
    let delivery = await hook.afterAttempt(1);
    delivery.status === 'pending';
    delivery = await hook.afterAttempt(waits.length + 1)
  ) {
    waits.push((Date.parse(delivery.nextAttemptAt) - service.clock.now().getTime()) / 1000);
    await eventually(async () => (await ok(acme.api.get(hook.path))).failingSince);
    service.clock.advance(waits.at(-1) + 0.001);
    await service.runJob('sweep_deliveries');
  }
  expect(Math.abs(waits[0] - 5)).toBeLessThan(1);
  expect(waits.slice(0, 8)).toEqual(waits.slice(0, 8).toSorted((a, b) => a - b));
  expect((service.clock.now().getTime() - began) / 1000 / HOUR).toBeCloseTo(72);
  await eventually(async () => !(await ok(acme.api.get(hook.path))).enabled);
  expect((await ok(acme.api.get('/alerts'))).data.map(({ type }) => type)).toEqual([
    'webhook_disabled',
    'webhook_failing',
  ]);
  expect((await hook.deliveries())[0].history[0]).toMatchObject({ responseStatus: 500, error: '500 broken' });

  await acme.scim.user();
  await eventually(async () => (await hook.deliveries()).length === 2);
  hook.respond = () => ({ status: 204 });
  await ok(acme.api.patch(hook.path, { enabled: true }));
  await ok(acme.api.post(`${hook.path}/replay`), 202);
  await eventually(async () => (await hook.deliveries()).every(({ status }) => status === 'delivered'));
  expect((await ok(acme.api.get('/alerts?resolved=false'))).data).toEqual([]);
});
