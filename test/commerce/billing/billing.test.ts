import { beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import { importLibrary } from '../../support/built.js';
import { created, ok, times } from '../../support/client.js';
import { useReceiver } from '../../support/receiver.js';
import { useService } from '../../support/service.js';

const Stripe = await importLibrary('stripe');

const DAY = 86_400;
const SECRET = 'whsec_test';

describe('without a Stripe key', () => {
  const service = useService();

  test('plans, MRR and usage cost work, and the Stripe routes say what to set', async () => {
    const acme = await service.newTenant({ plan: 'scale' });
    await ok(service.platform.patch('/plans/Scale', { unitPrices: { compute: 0.07 } }));
    await created(acme.api.post('/usage/track', { metric: 'compute', value: 150 }));
    expect(await ok(acme.api.get('/billing'))).toMatchObject({
      plan: 'scale',
      mrrCents: 39_900,
      usageCostCents: 11,
      stripeEnabled: false,
    });
    for (const path of ['portal', 'checkout', 'stripe-webhook']) {
      expect((await ok(acme.api.post(`/billing/${path}`), 400)).message).toContain('STRIPE_SECRET_KEY');
    }
  });

  test("a tenant reads its plan's entitlements, which change at once", async () => {
    const acme = await service.newTenant();
    const entitlements = async () => (await ok(acme.api.get('/billing'))).entitlements;
    expect(await entitlements()).toEqual([]);
    await created(service.platform.post('/plans', { name: 'plus', entitlements: ['sso', ' sso ', 'Audit log'] }));
    await ok(service.platform.patch(`/tenants/${acme.id}/plan`, { plan: 'plus' }));
    await ok(service.platform.patch('/plans/plus', { seatsLimit: 5 }));
    expect(await entitlements()).toEqual(['sso', 'Audit log']);
    await ok(service.platform.patch('/plans/plus', { entitlements: [''] }), 422);
    await ok(service.platform.patch('/plans/plus', { entitlements: [] }));
    expect(await entitlements()).toEqual([]);
  });

  test('a webhook to a private address is refused', async () => {
    expect((await ok(service.platform.post('/webhooks', { url: service.url, events: ['*'] }), 422)).message).toMatch(
      /private address/,
    );
  });
});

describe('against a stand-in for Stripe', () => {
  const receiver = useReceiver();
  const stripe = { customers: new Map(), meterEvents: new Map(), mode: 'up', endpoint: undefined };
  const refusal = (status, message) => ({ status, body: { error: { type: 'invalid_request_error', message } } });

  function answer({ url, headers, body }) {
    const form = Object.fromEntries(new URLSearchParams(body));
    if (stripe.mode === 'down') return refusal(503, 'Down');
    if (url === '/v1/customers') {
      const key = headers['idempotency-key'];
      stripe.customers.set(key, stripe.customers.get(key) ?? `cus_${stripe.customers.size}`);
      return { body: { id: stripe.customers.get(key) } };
    }
    if (url !== '/v1/billing/meter_events') return { body: { url: `https://stripe.example${url}` } };
    if (stripe.meterEvents.has(form.identifier))
      return refusal(400, `An event already exists with identifier ${form.identifier}.`);
    stripe.meterEvents.set(form.identifier, form);
    return stripe.mode === 'losing answers' ? refusal(500, 'Lost') : { body: {} };
  }
  beforeAll(() => void (stripe.endpoint = receiver.endpoint(answer, 'v1')));

  const settings = () => ({
    STRIPE_SECRET_KEY: 'sk_test',
    STRIPE_WEBHOOK_SECRET: SECRET,
    STRIPE_API_URL: `http://127.0.0.1:${receiver.port()}`,
  });
  const service = useService({ settings });
  const billing = () => ok(acme.api.get('/billing'));
  let acme;
  let serial = 0;

  function notify(event, secret = SECRET) {
    const payload = JSON.stringify(event);
    const signature = Stripe.webhooks.generateTestHeaderString({
      payload,
      secret,
      timestamp: service.clock.now() / 1000,
    });
    return service.api().post('/billing/stripe-webhook', payload, { 'stripe-signature': signature });
  }

  const eventOf = (verb, time, plan, id = `sub_${acme.id}`) => ({
    id: `evt_${++serial}`,
    type: `customer.subscription.${verb}`,
    created: time,
    data: {
      object: {
        id,
        status: 'active',
        metadata: { tenantId: acme.id },
        items: { data: [{ price: { id: 'price_x', lookup_key: plan } }] },
      },
    },
  });

  async function reported(metric) {
    const { stripeCustomerId } = await billing();
    const ours = [...stripe.meterEvents.values()].filter(
      (form) => form['payload[stripe_customer_id]'] === stripeCustomerId,
    );
    return ours.filter((form) => form.event_name === `tenantry_${metric}`).map((form) => form['payload[value]']);
  }

  beforeEach(async () => {
    stripe.mode = 'up';
    acme = await service.newTenant();
  });

  test('the portal and checkout share one customer, and an outage is a 503 of theirs alone', async () => {
    await ok(service.platform.patch('/plans/scale', { stripePriceIds: ['price_base', 'price_metered'] }));
    await Promise.all(times(3, () => ok(acme.api.post('/billing/portal'))));
    expect((await ok(acme.api.post('/billing/checkout', { plan: 'scale' }))).url).toBe(
      'https://stripe.example/v1/checkout/sessions',
    );
    expect(Object.fromEntries(new URLSearchParams(stripe.endpoint.requests.at(-1).body))).toMatchObject({
      mode: 'subscription',
      customer: 'cus_0',
      'line_items[0][quantity]': '1',
      'line_items[1][price]': 'price_metered',
      'subscription_data[metadata][tenantId]': acme.id,
    });
    stripe.mode = 'down';
    await ok(acme.api.post('/billing/portal'), 503);
    expect(await billing()).toMatchObject({ plan: 'starter', stripeCustomerId: 'cus_0' });
  });

  test('events that repeat or come out of order leave the latest plan, and are passed on once', async () => {
    const made = eventOf('created', 1, 'growth');
    const raised = eventOf('updated', 1, 'scale');
    const ended = eventOf('deleted', 3, 'scale');
    await ok(notify(raised, 'whsec_wrong'), 400);
    await Promise.all([ok(notify(raised)), ok(notify(raised))]);
    await ok(notify(made));
    expect((await billing()).plan).toBe('scale');
    expect((await acme.newEvents()).slice(2).map(({ type }) => type)).toEqual([
      'tenant.plan_changed',
      raised.type,
      made.type,
    ]);

    for (const event of [ended, eventOf('updated', 3, 'growth')]) await ok(notify(event));
    expect((await billing()).plan).toBe('starter');
    for (const event of [
      eventOf('created', 5, 'growth', 'sub_next'),
      eventOf('deleted', 6, 'scale'),
      { type: 'charge.captured' },
    ])
      await ok(notify(event));
    expect(await billing()).toMatchObject({ plan: 'growth', subscription: { id: 'sub_next' } });
  });

  test('a subscription that never began changes no plan, and none goes back to incomplete', async () => {
    const withStatus = (event, status) => ({ ...event, data: { object: { ...event.data.object, status } } });
    await ok(service.platform.patch(`/tenants/${acme.id}/plan`, { plan: 'enterprise' }));
    await ok(notify(withStatus(eventOf('deleted', 1, 'growth', 'sub_abandoned'), 'incomplete_expired')));
    expect((await billing()).plan).toBe('enterprise');
    for (const status of ['active', 'incomplete']) await ok(notify(withStatus(eventOf('updated', 2, 'scale'), status)));
    expect(await billing()).toMatchObject({ plan: 'scale', subscription: { status: 'active' } });
  });

  test('usage is reported exactly once, through lost answers, runs at once and the end of a month', async () => {
    const track = (metric, value) => created(acme.api.post('/usage/track', { metric, value }));
    await ok(service.platform.patch(`/tenants/${acme.id}/plan`, { plan: 'growth' }));
    await track('api_call', 5);
    stripe.mode = 'losing answers';
    await service.runJob('report_usage');
    expect((await ok(service.platform.get('/alerts'))).data[0].message).toMatch(/tried again: Lost/);
    stripe.mode = 'up';
    await Promise.all([track('api_call', 7), track('storage_gb', 0.25)]);
    await Promise.all(times(3, () => service.runJob('report_usage')));
    await track('api_call', 11);
    service.clock.advance(32 * DAY);
    await track('api_call', 13);
    await service.runJob('report_usage');
    expect((await reported('api_call')).sort((a, b) => a - b)).toEqual(['5', '7', '11', '13']);
    expect(await reported('storage_gb')).toEqual(['0.25', '0.25']);
  });

  test('a report whose fate is still unknown after a day is not sent again, and raises an alert', async () => {
    await ok(acme.api.post('/billing/portal'));
    await created(acme.api.post('/usage/track', { metric: 'compute', value: 3 }));
    stripe.mode = 'down';
    await service.runJob('report_usage');
    service.clock.advance(DAY);
    stripe.mode = 'up';
    await service.runJob('report_usage');
    expect(await reported('compute')).toEqual([]);
    expect((await ok(service.platform.get('/alerts?resolved=false'))).data).toMatchObject([
      { type: 'usage_report_in_doubt' },
    ]);
  });
});
