// One PostgreSQL for the whole run: the embedded one, or the server whose superuser TEST_DATABASE_URL names.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startEmbeddedPostgres } from '../../dist/src/platform/embedded/index.js';
import { DataFolder } from '../../dist/src/platform/environment/index.js';

export default async function startPostgres() {
  if (process.env.TEST_DATABASE_URL) return;
  const folder = mkdtempSync(join(tmpdir(), 'tenantry-test-'));
  const postgres = await startEmbeddedPostgres(new DataFolder(folder));
  process.env.TEST_DATABASE_URL = postgres.url;
  globalThis.stopPostgres = async () => {
    await postgres.stop();
    rmSync(folder, { recursive: true });
  };
}
