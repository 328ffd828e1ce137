// A snapshot of the main database holds the control plane and most stores. Each other database needs one of its own.
import type pg from 'pg';
import type { Vault } from '../../platform/crypto/index.js';
import { Client, directUrlOf, EXACT_TEXT } from '../../platform/database/index.js';
import { locate, type Placement, type Server } from '../../tenancy/stores/index.js';
import type { StorePart } from './format.js';

/** Each holds a connection until its turn. Any further database's snapshot is taken when its turn comes. */
const MAX_SIMULTANEOUS = 16;
/** Each takes a place in the server's lock table. */
const MAX_PAUSED_TENANTS = 500;
const PAUSE_TRIES = 5;

export interface Store extends Omit<StorePart, 'migrations'> {
  schema: string;
}

/** The stores of each database, by its URL. */
export type StoresByUrl = Map<string, Store[]>;

/** The connections of one backup. */
export class Snapshots {
  private readonly clients = new Set<pg.Client>();
  private readonly taken = new Map<string, pg.Client>();

  /** Its names are all qualified, and a policy fails a read where it would hide rows. */
  async connect(url: string): Promise<pg.Client> {
    const client = await new Client({ url, applicationName: 'tenantry backup' }).connect();
    this.clients.add(client);
    await client.query(`
      ${EXACT_TEXT}; SET row_security = off; SET jit = off; SET lock_timeout = 0;
      SET idle_in_transaction_session_timeout = 0; SET idle_session_timeout = 0;
      SELECT set_config(name, '0', false) FROM pg_settings WHERE name = 'transaction_timeout'`);
    return client;
  }

  /**
   * Takes the snapshot of `main` and those of other databases at one moment for each tenant: the tenants in those pause
   * for the few milliseconds that it takes.
   */
  async takeTogether(main: pg.Client, others: StoresByUrl): Promise<void> {
    // A registered server's own database has many tenants, and goes first.
    const hasDedicated = ([, stores]: [string, Store[]]): number =>
      Number(stores[0]?.isolationLevel === 'dedicated_database');
    const chosen = [...others].sort((first, second) => hasDedicated(first) - hasDedicated(second));
    for (const [url] of chosen.slice(0, MAX_SIMULTANEOUS)) this.taken.set(url, await this.connect(url));
    const clients = [...this.taken.values()];
    const resume = (): Promise<unknown> =>
      Promise.all(clients.map((client) => client.query('SELECT pg_advisory_unlock_all()')));
    for (let tries = 1; tries <= PAUSE_TRIES; tries++) {
      const paused = await Promise.all(
        [...this.taken].map(([url, client]) => pauseTenants(client, others.get(url) ?? [])),
      );
      if (paused.every(Boolean) || tries === PAUSE_TRIES) break;
      await resume();
    }
    await Promise.all([main, ...clients].map(beginSnapshot));
    await resume();
  }

  /** The one that was taken together with the main database's, or else a new one. */
  async of(url: string): Promise<pg.Client> {
    const taken = this.taken.get(url);
    if (taken) return taken;
    const client = await this.connect(url);
    await beginSnapshot(client);
    return client;
  }

  async release(client: pg.Client): Promise<void> {
    this.clients.delete(client);
    await client.end();
  }

  async close(): Promise<void> {
    await Promise.all([...this.clients].map((client) => this.release(client)));
  }
}

export async function beginSnapshot(client: pg.Client): Promise<void> {
  await client.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT');
}

/** Takes the lock that each of the tenants' transactions shares. Requests queue behind it, so it gives up quickly. */
function pauseTenants(client: pg.Client, stores: Store[]): Promise<boolean> {
  const ids = stores.flatMap(({ tenantIds }) => tenantIds).slice(0, MAX_PAUSED_TENANTS);
  const locking = `
    SET LOCAL statement_timeout = '300ms';
    SELECT pg_advisory_lock(hashtextextended(id, 0)) FROM unnest('{${ids.join()}}'::text[]) id`;
  return client.query(locking).then(
    () => true,
    () => false,
  );
}

/** It reads only columns that every released version has, since a backup is made before an upgrade's migrations too. */
export async function findStores(main: pg.Client, mainUrl: string, vault: Vault): Promise<StoresByUrl> {
  const { rows } = await main.query<Placement & { sealedUrl: string | null }>(`
    SELECT tenants.id, isolation_level AS "isolationLevel", server_id AS "serverId", sealed_url AS "sealedUrl"
    FROM tenantry.tenants LEFT JOIN tenantry.database_servers servers ON servers.id = server_id ORDER BY tenants.id`);
  const found: StoresByUrl = new Map();
  for (const { sealedUrl, ...placement } of rows) {
    const { id, isolationLevel, serverId } = placement;
    const url = sealedUrl && serverId ? directUrlOf(vault.open(sealedUrl, serverId)) : mainUrl;
    const server: Server = { url, directUrl: url, restrictedRole: null };
    const { directUrl, schema } = locate(placement, server);
    const stores = found.get(directUrl) ?? [];
    const shared = isolationLevel === 'shared_schema' && stores.find((store) => store.schema === schema);
    if (shared) shared.tenantIds.push(id);
    else stores.push({ kind: 'store', isolationLevel, serverId, tenantIds: [id], schema });
    found.set(directUrl, stores);
  }
  return found;
}
