// Usage: npm run sdk:types
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startService } from '../src/app/serving/index.js';
import { readConfig } from '../src/app/settings/index.js';
import { systemClock } from '../src/platform/core/index.js';
import { createLog } from '../src/platform/log/index.js';
import { sdkTypesOf, type OpenApi } from './sdk-types.js';

const folder = mkdtempSync(join(tmpdir(), 'tenantry-types-'));
const service = await startService(
  readConfig({ PORT: '0', TENANTRY_DATA_DIR: folder }),
  systemClock,
  createLog('error'),
);
try {
  const response = await fetch(`${service.publicUrl}/openapi.json`);
  writeFileSync('src/clients/sdk/generated.ts', sdkTypesOf((await response.json()) as OpenApi));
} finally {
  await service.stop();
  rmSync(folder, { recursive: true, force: true });
}
