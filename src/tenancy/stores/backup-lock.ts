// A snapshot keeps deleted rows in sight, but not a dropped schema or database. So none is dropped during a backup.
// Nor is the master key replaced, since the file would then need two keys.
import type pg from 'pg';
import { withConnection } from '../../platform/database/index.js';
import type { Server } from './servers.js';

const LOCK = `hashtextextended('backup', 0)`;

/** Waits for the drops and for any other backup that is under way, and holds off new ones until `client` disconnects. */
export async function holdOffDrops(client: pg.Client): Promise<void> {
  await client.query(`SELECT pg_advisory_lock(${LOCK})`);
}

/** False if a backup is running, and `drop` must be tried again later. */
export function dropUnlessBackingUp(main: Server, drop: () => Promise<unknown>): Promise<boolean> {
  return withConnection(main.directUrl, async (client) => {
    const isFree = await tryLock(client);
    if (isFree) await drop();
    return isFree;
  });
}

/** Refuses while a backup is running, and makes new ones wait until `client` disconnects. */
export async function holdOffBackups(client: pg.Client): Promise<void> {
  if (!(await tryLock(client))) throw new Error('A backup is running. Let it end first.');
}

async function tryLock(client: pg.Client): Promise<boolean> {
  const { rows } = await client.query<{ held: boolean }>(`SELECT pg_try_advisory_lock_shared(${LOCK}) AS held`);
  return Boolean(rows[0]?.held);
}
