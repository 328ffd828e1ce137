import type { ChildProcess } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';
import { codeOf, messageOf, StartError } from '../core/index.js';
import { randomSecret } from '../crypto/index.js';
import { Client } from '../database/index.js';
import type { DataFolder } from '../environment/index.js';
import type { Log } from '../log/index.js';
import { Cluster, PASSWORD_FILE, SUPERUSER } from './cluster.js';
import { clearForeignMarks } from './marks.js';

const RECOVERY_LIMIT_MS = 120_000;
const MAX_LAUNCHES = 5;

export interface EmbeddedPostgres {
  url: string;
  /** Settles, with the reason, if the server has died and cannot be started again. */
  lost: Promise<Error>;
  stop(): Promise<void>;
}

interface Options {
  /** `TENANTRY_POSTGRES_BIN`. */
  bin?: string | undefined;
  /** A second process may then use the owner's server, and leaves it running when it stops. */
  allowAttach?: boolean;
  log?: Log;
}

interface Running {
  url: string;
  client: Client;
}

/**
 * Starts the data folder's PostgreSQL, or takes over the one that a killed Tenantry left running.
 *
 * The process that owns the folder holds an advisory lock, which PostgreSQL releases even if that process is killed.
 */
export async function startEmbeddedPostgres(
  folder: DataFolder,
  { bin, allowAttach = false, log }: Options = {},
): Promise<EmbeddedPostgres> {
  const cluster = await Cluster.in(folder, bin);
  const password = folder.readOrCreate(PASSWORD_FILE, randomSecret());
  await cluster.createIfMissing();
  const inUse = new StartError(`Another Tenantry is using ${folder.path}: stop it, or set TENANTRY_DATA_DIR.`);
  const own = async (): Promise<Running> => {
    const next = await connect(cluster, password);
    if (await takeLock(next)) return next;
    throw inUse;
  };

  let running = await connect(cluster, password);
  if (!(await takeLock(running))) {
    if (!allowAttach) throw inUse;
    return { url: running.url, lost: new Promise(() => {}), stop: async () => {} };
  }
  if (!cluster.isStock) {
    // The server may be one that version 0.1.0 left running, which would go on making marks.
    await running.client.end();
    await cluster.stop();
    running = await own();
    await clearForeignMarks(running.url);
    cluster.markStock();
  }
  return supervise(cluster, running, own, log);
}

/** The connection that holds the lock ends when the server dies. */
function supervise(cluster: Cluster, first: Running, restart: () => Promise<Running>, log?: Log): EmbeddedPostgres {
  let { client } = first;
  let isStopping = false;
  const supervising = (async (): Promise<void> => {
    for (;;) {
      await new Promise((resolve) => client.once('end', resolve));
      if (isStopping) return;
      log?.warn('the embedded PostgreSQL is gone, and is started again');
      const next = await restart();
      client = next.client;
      if (next.url !== first.url) throw new Error('Another program has taken its port.');
      if (isStopping) return;
    }
  })();
  const explain = (error: unknown): Error => new Error(`The embedded PostgreSQL died. ${messageOf(error)}`);
  return {
    url: first.url,
    lost: supervising.then(() => new Promise<never>(() => {}), explain),
    async stop() {
      isStopping = true;
      await client.end();
      await supervising.catch(() => {});
      await client.end();
      await cluster.stop();
    },
  };
}

/** The connection is closed if another process has the lock. */
async function takeLock({ client }: Running): Promise<boolean> {
  const { rows } = await client.query<{ held: boolean }>(
    `SELECT pg_try_advisory_lock(hashtext('tenantry data folder')) AS held`,
  );
  if (!rows[0]?.held) await client.end();
  return Boolean(rows[0]?.held);
}

async function connect(cluster: Cluster, password: string): Promise<Running> {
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

async function tryConnecting(url: string): Promise<Client | undefined> {
  try {
    return await new Client({ url }).connect();
  } catch (error) {
    // SQLSTATE class 28 is a failed login, which waiting will not fix.
    if (codeOf(error).startsWith('28')) throw new StartError(`${PASSWORD_FILE} is wrong: ${messageOf(error)}`);
    return undefined;
  }
}

function hasEnded(child: ChildProcess): boolean {
  return child.exitCode !== null || child.signalCode !== null;
}
