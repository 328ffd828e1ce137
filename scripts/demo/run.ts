// Usage: npm run demo. It uses a running Tenantry, or starts one for the time being.
import { startService } from '../../src/app/serving/index.js';
import { readConfig } from '../../src/app/settings/index.js';
import { messageOf, systemClock } from '../../src/platform/core/index.js';
import { ADMIN_KEY_FILE, DataFolder, readEnvironment } from '../../src/platform/environment/index.js';
import { createLog } from '../../src/platform/log/index.js';
import { caller } from '../http.js';
import { addCustomers } from './customers.js';
import { addHistory } from './history.js';
import { playLeaver } from './leaver.js';

async function main(): Promise<void> {
  const environment = readEnvironment();
  const config = readConfig(environment);
  const url = environment.TENANTRY_URL?.replace(/\/+$/, '') || `http://127.0.0.1:${config.PORT}`;
  const running = await caller(url)('GET', '/readyz').then(
    () => true,
    () => false,
  );
  if (!running && environment.TENANTRY_URL) throw new Error(`No Tenantry is ready at ${url}.`);
  const service = running ? undefined : await startService({ ...config, PORT: 0 }, systemClock, createLog('warn'));
  console.log(service ? 'Started Tenantry for this demo; what it makes is kept.' : `Using the Tenantry at ${url}.`);
  try {
    const key =
      environment.TENANTRY_API_KEY ||
      (config.TENANTRY_ADMIN_KEY ?? new DataFolder(config.TENANTRY_DATA_DIR).read(ADMIN_KEY_FILE));
    if (!key) throw new Error('Set TENANTRY_API_KEY to a platform key.');
    const target = service ? `http://127.0.0.1:${service.port}` : url;
    await playLeaver(target, key);
    const customers = await addCustomers(target, key);
    if (!environment.TENANTRY_URL) await addHistory(customers);
    console.log(
      `\nAdded ${customers.length} more customers. ${service ? 'Run npm start, and open' : 'Open'} ${url}/console`,
    );
  } finally {
    await service?.stop();
  }
}

await main().catch((error: unknown) => {
  console.error(`The demo failed: ${messageOf(error)}`);
  process.exitCode = 1;
});
