// A snapshot keeps deleted rows in sight, but not a dropped schema or database. So none is dropped during a backup.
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
    const { rows } = await client.query<{ held: boolean }>(`SELECT pg_try_advisory_lock_shared(${LOCK}) AS held`);
    if (rows[0]?.held) await drop();
    return Boolean(rows[0]?.held);
  });
}
