import { setTimeout as sleep } from 'node:timers/promises';
import { median, perSecond, rounded, timed } from './measure.js';
import type { Receiver } from './receiver.js';
import type { Tenantry } from './servers.js';
import { userOf, type Rates } from './sync.js';

const USERS = 3000;
const BATCH = 500;

export async function measureMetering(tenantry: Tenantry, floor: Rates): Promise<void> {
  const { id, api } = await tenantry.newTenant();
  await tenantry.platform('PATCH', `/tenants/${id}/plan`, { plan: 'enterprise' });
  const event = { metric: 'api_call', value: 1, endpoint: '/projects', status: 200 };
  const single = await perSecond(10_000, () => api('POST', '/usage/track', event));
  const events = Array.from({ length: BATCH }, () => event);
  const batched = BATCH * (await perSecond(400, () => api('POST', '/usage/track/batch', { events })));
  console.log('\nTracked events a second, for one tenant');
  console.table({
    singly: { rate: rounded(single), "÷ the floor's create": rounded(single / floor.create) },
    [`in batches of ${BATCH}`]: { rate: rounded(batched), "÷ the floor's create": rounded(batched / floor.create) },
  });
}

export async function measureWebhooks(tenantry: Tenantry, { url, until }: Receiver): Promise<void> {
  const { api, scim } = await tenantry.newTenant();
  await api('POST', '/webhooks', { url, events: ['user.created'] });
  const rate = await perSecond(USERS, (index) => scim('POST', '/Users', userOf(index)), { seconds: 120 });
  const behind = await timed(() => until(USERS));
  const idle: number[] = [];
  for (let index = USERS; index < USERS + 9; index++) {
    await sleep(500);
    idle.push(await timed(() => scim('POST', '/Users', userOf(index)).then(() => until(index + 1))));
  }
  console.log('\nWebhooks');
  console.table({
    'users created a second, with an endpoint': rounded(rate),
    'ms from the end of the sync to its last delivery': rounded(behind),
    'ms from a request to its delivery, when idle': rounded(median(idle)),
  });
}
