// One PostgreSQL for the whole run: the embedded one, or the server whose superuser TEST_DATABASE_URL names.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { withConnection } from '../../dist/src/platform/database/index.js';
import { startEmbeddedPostgres } from '../../dist/src/platform/embedded/index.js';
import { DataFolder } from '../../dist/src/platform/environment/index.js';

// Nothing here must outlive the machine or resist guessing. A commit still reaches the operating system before its answer.
const SETTINGS = ['fsync = off', 'full_page_writes = off', 'password_encryption = md5'];

/** SCRAM costs each connection milliseconds, and its rounds cannot be set before PostgreSQL 16. */
async function applySettings(client) {
  const [{ hba_file }] = (await client.query('SHOW hba_file')).rows;
  writeFileSync(hba_file, 'host all all 127.0.0.1/32 md5\n');
  for (const setting of SETTINGS) await client.query(`ALTER SYSTEM SET ${setting}`);
  await client.query('SELECT pg_reload_conf()');
  await client.query('SET password_encryption = md5');
  await client.query(`ALTER ROLE CURRENT_USER PASSWORD ${client.escapeLiteral(client.password)}`);
}

export default async function startPostgres() {
  if (process.env.TEST_DATABASE_URL) return;
  const folder = mkdtempSync(join(tmpdir(), 'tenantry-test-'));
  const postgres = await startEmbeddedPostgres(new DataFolder(folder), { bin: process.env.TENANTRY_POSTGRES_BIN });
  await withConnection(postgres.url, applySettings);
  process.env.TEST_DATABASE_URL = postgres.url;
  globalThis.stopPostgres = async () => {
    await postgres.stop();
    rmSync(folder, { recursive: true });
  };
}
