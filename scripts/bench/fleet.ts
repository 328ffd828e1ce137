import { checkHealth } from '../../src/health/check.js';
import { systemClock } from '../../src/platform/clock.js';
import { Database } from '../../src/platform/database/database.js';
import { createLog } from '../../src/platform/log.js';
import { caller } from '../http.js';
import { latencies, perSecond, rounded, timed } from './measure.js';
import type { Tenantry } from './servers.js';

/** Every tenant has had calls, and one in ten is critical. */
export async function measureFleet({ url, platform, databaseUrl }: Tenantry): Promise<void> {
  const control = new Database({ url: databaseUrl, connections: 1, prepare: true, log: createLog('warn') });
  const keys: string[] = [];
  const table: Record<string, object> = {};
  for (const size of [1000, 10_000]) {
    console.error(`Making ${size} tenants`);
    const make = async (index: number): Promise<number> =>
      keys.push((await platform<{ apiKey: string }>('POST', '/tenants', { name: `Tenant ${size} ${index}` })).apiKey);
    await perSecond(size - keys.length, make, { seconds: 1200 });
    const track = (index: number): Promise<unknown> =>
      caller(`${url}/api/v1`, keys[index])('POST', '/usage/track', {
        metric: 'api_call',
        value: 1,
        status: index % 10 ? 200 : 500,
      });
    await perSecond(size, track, { seconds: 240 });
    const [page = NaN] = await latencies(100, [() => platform('GET', '/tenants/dashboard')]);
    // The service's own sweep relays this run's events.
    const run = await timed(() => checkHealth({ control, clock: systemClock, relay: { wake() {} } }));
    table[`${size} tenants`] = { "the dashboard's page": rounded(page), 'a health run': rounded(run) };
  }
  await control.close();
  console.log('\nMany tenants, in milliseconds');
  console.table(table);
}
