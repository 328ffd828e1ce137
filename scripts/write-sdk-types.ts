// Usage: npm run sdk:types
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readConfig } from '../src/config.js';
import { systemClock } from '../src/platform/clock.js';
import { createLog } from '../src/platform/log.js';
import { startService } from '../src/service.js';
import { sdkTypesOf, type OpenApi } from './sdk-types.js';

const folder = mkdtempSync(join(tmpdir(), 'tenantry-types-'));
const service = await startService(
  readConfig({ PORT: '0', TENANTRY_DATA_DIR: folder }),
  systemClock,
  createLog('error'),
);
try {
  const response = await fetch(`${service.publicUrl}/openapi.json`);
  writeFileSync('src/sdk/generated.ts', sdkTypesOf((await response.json()) as OpenApi));
} finally {
  await service.stop();
  rmSync(folder, { recursive: true, force: true });
}
