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
 * Starts the data folder's PostgreSQL, or takes over the one that a killed Tenantry left running.
 *
 * The process that owns the folder holds an advisory lock, which PostgreSQL releases even if that process is killed.
 * With `allowAttach`, a second process may use the owner's server, and leaves it running when it stops.
 */
export async function startEmbeddedPostgres(
  folder: DataFolder,
  { allowAttach = false } = {},
): Promise<EmbeddedPostgres> {
  const password = folder.readOrCreate(PASSWORD_FILE, randomSecret());
  const cluster = new Cluster(folder);
  await cluster.createIfMissing();
  const { url, client } = await connect(cluster, password);
  const { rows } = await client.query<{ held: boolean }>(
    `SELECT pg_try_advisory_lock(hashtext('tenantry data folder')) AS held`,
  );
  if (!rows[0]?.held) {
    await client.end();
    if (allowAttach) return { url, stop: async () => {} };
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
      // A launch fails while the backends of a killed server are still exiting, so it is retried.
      if (launched.length === MAX_LAUNCHES) break;
      await delay(launched.length * 300);
      launched.push(await cluster.launch());
    }
    await delay(25);
  }
  throw new StartError(`The embedded PostgreSQL did not start: ${cluster.lastError()}`);
}

async function tryConnecting(url: string): Promise<pg.Client | undefined> {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 5000 });
  // If the server goes away later, the requests that need it report that.
  client.on('error', () => {});
  try {
    await client.connect();
    return client;
  } catch (error) {
    // SQLSTATE class 28 is a failed login, which waiting will not fix.
    if (codeOf(error).startsWith('28')) throw new StartError(`${PASSWORD_FILE} is wrong: ${messageOf(error)}`);
    return undefined;
  }
}

function hasEnded(child: ChildProcess): boolean {
  return child.exitCode !== null || child.signalCode !== null;
}
