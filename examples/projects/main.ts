import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Tenantry } from 'tenantry/sdk';
import { createApp } from './app.js';
import { TenantDatabases } from './databases.js';
import { findOrStartTenantry } from './local-tenantry.js';
import { addSamples, samplePassword } from './samples.js';
import { setUp } from './set-up.js';

async function main(): Promise<void> {
  const stopRequested = new Promise<void>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve());
  });
  // The port is bound first, so that a second copy fails before it rotates the secrets of the one that is running.
  const server = createServer((_request, response) => response.writeHead(503).end('Starting…'));
  await once(server.listen(Number(process.env.PORT || 4000), '127.0.0.1'), 'listening');
  const appUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const service = await findOrStartTenantry();
  const tenantry = new Tenantry({ baseUrl: service.url, apiKey: service.apiKey });
  const databases = new TenantDatabases(tenantry);
  try {
    const secrets = await setUp(tenantry, appUrl);
    const password = samplePassword(service.apiKey);
    const samples = await addSamples(tenantry, password);
    const app = await createApp({ tenantry, databases, appUrl, tenantryUrl: service.url, ...secrets });
    server.removeAllListeners('request').on('request', app);

    console.log(`\nProjects is ready at ${appUrl}, and its Tenantry at ${service.url}\n`);
    for (const { code, emails } of samples) console.log(`  Company ${code}: ${emails.join(', ')}`);
    console.log(`  Password: ${password}\n`);
    await Promise.race([stopRequested, service.failed]);
  } finally {
    server.close();
    await databases.close();
    await service.stop();
  }
}

await main().catch((error: Error) => {
  console.error(`The example stopped: ${error.message}`);
  process.exit(1);
});
process.exit(0);
