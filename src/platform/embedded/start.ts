import type { ChildProcess } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';
import pg from 'pg';
import { codeOf, messageOf, StartError } from '../core/index.js';
import { randomSecret } from '../crypto/index.js';
import type { DataFolder } from '../environment/index.js';
import { Cluster, PASSWORD_FILE, SUPERUSER } from './cluster.js';

const RECOVERY_LIMIT_MS = 120_000;
const MAX_LAUNCHES = 5;

export interface EmbeddedPostgres {
  url: string;
  stop(): Promise<void>;
}

/**
 * Starts the data folder's PostgreSQL, or adopts the one that a killed Tenantry left running.
 * The folder's owner holds an advisory lock, which ends with its process however that ends. A `guest` may join the owner.
 */
export async function startEmbeddedPostgres(folder: DataFolder, { guest = false } = {}): Promise<EmbeddedPostgres> {
  const password = folder.keep(PASSWORD_FILE, randomSecret());
  const cluster = new Cluster(folder);
  await cluster.createIfMissing();
  const { url, client } = await connect(cluster, password);
  const { rows } = await client.query<{ held: boolean }>(
    `SELECT pg_try_advisory_lock(hashtext('tenantry data folder')) AS held`,
  );
  if (!rows[0]?.held) {
    await client.end();
    if (guest) return { url, stop: async () => {} };
    throw new StartError(`Another Tenantry is using ${folder.path}: stop it, or set TENANTRY_DATA_DIR.`);
  }
  return {
    url,
    async stop() {
      await client.end();
      await cluster.stop();
    },
  };
}

async function connect(cluster: Cluster, password: string): Promise<{ url: string; client: pg.Client }> {
  const deadline = performance.now() + RECOVERY_LIMIT_MS;
  const launched: ChildProcess[] = [];
  while (performance.now() < deadline) {
    const port = cluster.runningPort();
    if (port) {
      const url = `postgres://${SUPERUSER}:${password}@127.0.0.1:${port}/postgres`;
      const client = await tryConnecting(url);
      if (client) return { url, client };
    } else if (port === undefined && launched.every(hasEnded)) {
      // A launch fails while the workers of a killed server are still on their way out.
      if (launched.length === MAX_LAUNCHES) break;
      await delay(launched.length * 300);
      launched.push(await cluster.launch());
    }
    await delay(25);
  }
  throw new StartError(`The embedded PostgreSQL did not start: ${cluster.lastComplaint()}`);
}

async function tryConnecting(url: string): Promise<pg.Client | undefined> {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 5000 });
  // If the server goes away later, the requests that need it report that.
  client.on('error', () => {});
  try {
    await client.connect();
    return client;
  } catch (error) {
    if (codeOf(error).startsWith('28')) throw new StartError(`${PASSWORD_FILE} is wrong: ${messageOf(error)}`);
    return undefined;
  }
}

function hasEnded(child: ChildProcess): boolean {
  return child.exitCode !== null || child.signalCode !== null;
}
