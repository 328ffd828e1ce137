import { caller, patchOf } from '../http.js';
import { footprintOf } from './footprint.js';
import { perSecond, rounded } from './measure.js';
import type { Receiver } from './receiver.js';
import type { Tenantry } from './servers.js';
import { addMember, finds, userNameOf, userOf } from './sync.js';

const MINUTES = 10;
const TENANTS = 20;
const ACCOUNT = { email: 'owner@example.com', password: 'a password for the benchmark' };

type Scenario = (index: number) => Promise<void>;

/** Prepares a tenant with a webhook and the standard workflow. Its scenario takes one user from joining to leaving. */
async function prepareTenant(tenantry: Tenantry, receiver: Receiver): Promise<Scenario> {
  const { id: tenantId, code, api, scim } = await tenantry.newTenant();
  const base = `${tenantry.url}/api/v1`;
  await tenantry.platform('PATCH', `/tenants/${tenantId}/plan`, { plan: 'enterprise' });
  await api('POST', '/webhooks', { url: receiver.url, events: ['user.*'] });
  await api('PUT', '/onboarding/standard-workflow', { enabled: true });
  await api('POST', '/register', ACCOUNT);
  const group = await scim('POST', '/Groups', { displayName: 'Everyone' });
  const refreshTokens: string[] = [];
  let runs = 0;

  return async (index) => {
    const { id } = await scim('POST', '/Users', userOf(index));
    await finds(scim, `userName eq "${userNameOf(index)}"`, id);
    await addMember(scim, group.id, id);
    await scim('GET', '/Users?count=20');
    const refreshToken = refreshTokens.pop();
    const pair = await caller(base)<{ accessToken: string; refreshToken: string }>(
      'POST',
      refreshToken ? '/refresh' : '/login',
      refreshToken ? { refreshToken } : { tenantCode: code, ...ACCOUNT },
    );
    await caller(base, pair.accessToken)('GET', '/me');
    if (++runs % 20 === 0) await caller(base, pair.accessToken)('POST', '/logout', {});
    else refreshTokens.push(pair.refreshToken);
    await api('POST', '/usage/track', { metric: 'api_call', value: 1, endpoint: `/projects/${index % 50}` });
    await scim('PATCH', `/Users/${id}`, patchOf({ op: 'replace', value: { active: false } }));
    if (runs % 2 === 0) await scim('DELETE', `/Users/${id}`);
  };
}

export async function measureSoak(tenantry: Tenantry, receiver: Receiver): Promise<void> {
  const tenants: Scenario[] = [];
  while (tenants.length < TENANTS) tenants.push(await prepareTenant(tenantry, receiver));
  const table: Record<string, object> = {};
  let index = 0;
  for (let minute = 1; minute <= MINUTES; minute++) {
    console.error(`Minute ${minute} of ${MINUTES}`);
    const rate = await perSecond(Infinity, async () => tenants[++index % TENANTS]?.(index), { seconds: 60 });
    const { residentMegabytes, heapMegabytes } = await footprintOf(tenantry);
    table[`minute ${minute}`] = {
      'users a second': rounded(rate),
      'resident MB': rounded(residentMegabytes),
      'heap MB': rounded(heapMegabytes),
    };
  }
  console.log(`\nMixed load on ${TENANTS} tenants: SCIM, logins, refreshes, tracking, webhooks and onboarding`);
  console.table(table);
}
