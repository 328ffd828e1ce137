import { checkHealth } from '../../src/commerce/health/index.js';
import { systemClock } from '../../src/platform/core/index.js';
import { Database } from '../../src/platform/database/index.js';
import { createLog } from '../../src/platform/log/index.js';
import { caller } from '../http.js';
import { measureIdle } from './footprint.js';
import { latencies, perSecond, rounded, timed } from './measure.js';
import type { Tenantry } from './servers.js';

/** Every tenant has had calls, and one in ten is critical. */
export async function measureFleet(tenantry: Tenantry): Promise<void> {
  const { url, platform, databaseUrl } = tenantry;
  const control = new Database({
    plane: 'control',
    url: databaseUrl,
    connections: 1,
    behindPooler: false,
    log: createLog('warn'),
  });
  const keys: string[] = [];
  const table: Record<string, object> = {};
  for (const size of [1000, 10_000]) {
    console.error(`Making ${size} tenants`);
    const make = async (index: number): Promise<number> =>
      keys.push((await platform<{ apiKey: string }>('POST', '/tenants', { name: `Tenant ${size} ${index}` })).apiKey);
    const making = await perSecond(size - keys.length, make, { seconds: 1200 });
    const track = (index: number): Promise<unknown> =>
      caller(`${url}/api/v1`, keys[index])('POST', '/usage/track', {
        metric: 'api_call',
        value: 1,
        status: index % 10 ? 200 : 500,
      });
    await perSecond(size, track, { seconds: 240 });
    const [page = NaN, request = NaN] = await latencies(200, [
      () => platform('GET', '/tenants/dashboard'),
      (index) => caller(`${url}/api/v1`, keys[(index * 7919) % size])('GET', '/users'),
    ]);
    // No relay is needed here: the service's own sweep relays this run's events.
    const run = await timed(() => checkHealth({ control, clock: systemClock, relay: { wake() {} } }));
    table[`${size} tenants`] = {
      'made a second': rounded(making),
      "one's list of users, ms": rounded(request),
      "the dashboard's page, ms": rounded(page),
      'a health run, ms': rounded(run),
      ...(await measureIdle(tenantry)),
    };
  }
  await control.close();
  console.log('\nMany tenants');
  console.table(table);
}
