import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { withConnection, withDatabaseName } from '../../src/platform/database/index.js';
import { rounded, timed } from './measure.js';
import { fill } from './scale.js';
import type { Tenantry } from './servers.js';

const USERS = 100_000;
const REPORT_PEAK = `data:text/javascript,process.on('exit', () => console.error(process.resourceUsage().maxRSS))`;

interface Cost {
  seconds: number;
  peakMegabytes: number;
}

/** Added memory is a command's peak above that of the same command on an empty installation. */
export async function measureBackup(tenantry: Tenantry): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'tenantry-bench-backup-'));
  const file = join(folder, 'backup');
  try {
    const empty = await backUpAndRestore(tenantry, file, 0);
    await fill(tenantry, USERS);
    const full = await backUpAndRestore(tenantry, file, USERS);
    console.log(`\n${USERS} users, in a file of ${rounded(statSync(file).size / 1e6)} MB`);
    const rowOf = (command: keyof typeof full): object => ({
      seconds: rounded(full[command].seconds),
      'peak, MB': rounded(full[command].peakMegabytes),
      'added, MB': rounded(full[command].peakMegabytes - empty[command].peakMegabytes),
    });
    console.table({ backup: rowOf('backup'), restore: rowOf('restore') });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function backUpAndRestore(
  { databaseUrl, masterKey }: Tenantry,
  file: string,
  users: number,
): Promise<Record<'backup' | 'restore', Cost>> {
  const name = `restored_${Date.now()}`;
  const restoredUrl = withDatabaseName(databaseUrl, name);
  await withConnection(databaseUrl, (admin) => admin.query(`CREATE DATABASE ${name}`));
  try {
    const backup = await run(['backup', file], databaseUrl, masterKey);
    const restore = await run(['restore', file], restoredUrl, masterKey);
    const { rows } = await withConnection(restoredUrl, (client) =>
      client.query('SELECT count(*)::int FROM tenantry_shared.users'),
    );
    if (rows[0].count !== users) throw new Error(`${rows[0].count} users were restored, of ${users}.`);
    return { backup, restore };
  } finally {
    await withConnection(databaseUrl, (admin) => admin.query(`DROP DATABASE ${name} WITH (FORCE)`));
  }
}

async function run(args: string[], DATABASE_URL: string, TENANTRY_MASTER_KEY: string): Promise<Cost> {
  const command = ['--import', REPORT_PEAK, resolve('dist/src/main.js'), ...args];
  const options = { cwd: 'dist', env: { PATH: process.env.PATH, DATABASE_URL, TENANTRY_MASTER_KEY } };
  let stderr = '';
  const milliseconds = await timed(
    async () => ({ stderr } = await promisify(execFile)(process.execPath, command, options)),
  );
  return { seconds: milliseconds / 1000, peakMegabytes: Number(stderr.trim().split('\n').at(-1)) / 1024 };
}
