import { LRUCache } from 'lru-cache';
import type pg from 'pg';
import sql, { raw } from 'sql-template-tag';
import { sharedTenantPlane } from '../../../migrations/planes.js';
import { AppError, codeOf } from '../../platform/core/index.js';
import {
  Database,
  migrate,
  planeStatus,
  takeLock,
  withConnection,
  withDatabaseName,
  type PlaneSchema,
  type StoreTransaction,
} from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import type { Placement } from './placement.js';
import type { Server } from './servers.js';

const SHARED_CONNECTIONS = 10;
const DEDICATED_CONNECTIONS = 4;
const MAX_IDLE_POOLS = 12;
const INSUFFICIENT_PRIVILEGE = '42501';

export interface StoreOptions {
  main: Server;
  openServer(id: string): Promise<Server>;
  log: Log;
}

/** Where a tenant's tables are. The URLs are those of the database that holds them. */
interface Address extends Server {
  schema: string;
  server: Server;
}

/** Builds, opens and destroys the places where tenants' data lives. Only this knows how the isolation levels differ. */
export class Stores {
  private readonly main: Database<'store'>;
  /** By URL, in order of last use. */
  private readonly others = new Map<string, Database<'store'>>();
  private readonly servers = new Map<string, Server>();
  private readonly upgrades = new LRUCache<string, Promise<void>>({ max: 10_000 });

  constructor(private readonly options: StoreOptions) {
    this.main = this.openPool(options.main, SHARED_CONNECTIONS);
  }

  migrateShared(): Promise<void> {
    const { main } = this.options;
    return this.upgrade({ ...main, server: main, schema: sharedTenantPlane.schema }, ['missing', 'behind']);
  }

  /**
   * Opens a transaction on the tenant's rows. It fails if the tenant has changed since `knownEpoch`. With null it checks
   * nothing, and holds up no change however long it takes.
   */
  async enter<Result>(
    placement: Placement,
    knownEpoch: number | null,
    work: (transaction: StoreTransaction) => Promise<Result>,
    { snapshot = false } = {},
  ): Promise<Result> {
    const address = await this.addressOf(placement);
    if (placement.serverId || placement.isolationLevel !== 'shared_schema') await this.upgradeOnce(address);
    const { schema, restrictedRole } = address;
    const opening = sql`SELECT ${raw(schema)}.enter_tenant(${schema}, ${restrictedRole}, ${placement.id}, ${knownEpoch})`;
    return this.poolAt(address).transaction(
      (transaction) => {
        transaction.send(opening, { adHoc: placement.isolationLevel === 'dedicated_schema' });
        return work(transaction);
      },
      { tenantId: knownEpoch === null ? undefined : placement.id, snapshot },
    );
  }

  /** Waits for the tenant's open transactions. Those that come later must know this epoch. */
  setEpoch(placement: Placement, epoch: number): Promise<void> {
    return this.enter(placement, null, async (transaction) => fence(transaction, placement.id, epoch));
  }

  /** Makes the tables. Nobody can enter until the tenant has an epoch there. */
  async build(placement: Placement): Promise<void> {
    const address = await this.addressOf(placement);
    if (placement.isolationLevel === 'dedicated_database') await createDatabase(address.server, address.schema);
    if (placement.serverId || placement.isolationLevel !== 'shared_schema')
      await migrate(address.directUrl, planeAt(address));
  }

  /** Removes whatever exists of the store, so it can be repeated. */
  async destroy(placement: Placement): Promise<void> {
    const address = await this.addressOf(placement);
    const { schema, server } = address;
    switch (placement.isolationLevel) {
      case 'shared_schema':
        if ((await planeStatus(this.poolAt(address), planeAt(address))) === 'missing') return;
        return this.enter(placement, null, deleteEveryRow);
      case 'dedicated_schema':
        return administer(server, `DROP SCHEMA IF EXISTS ${schema} CASCADE`);
      case 'dedicated_database':
        return administer(server, `DROP DATABASE IF EXISTS ${schema} WITH (FORCE)`);
    }
  }

  /** A connection of its own as the tables' owner, for changing them. */
  async asOwner<Result>(
    placement: Placement,
    work: (client: pg.Client, schema: string) => Promise<Result>,
  ): Promise<Result> {
    const { directUrl, schema } = await this.addressOf(placement);
    return withConnection(directUrl, (client) => work(client, schema));
  }

  async close(): Promise<void> {
    await Promise.all([this.main, ...this.others.values()].map((database) => database.close()));
  }

  /** Two registered servers may be databases of one cluster, so a store's name tells which it belongs to. */
  private async addressOf({ id, isolationLevel, serverId }: Placement): Promise<Address> {
    const server = serverId
      ? (this.servers.get(serverId) ?? (await this.options.openServer(serverId)))
      : this.options.main;
    if (serverId) this.servers.set(serverId, server);
    if (isolationLevel === 'shared_schema') return { ...server, server, schema: sharedTenantPlane.schema };
    const schema = `tenantry_${id.replaceAll('-', '')}${serverId ? `_${serverId.slice(-12)}` : ''}`;
    if (isolationLevel === 'dedicated_schema') return { ...server, server, schema };
    return {
      ...server,
      server,
      schema,
      url: withDatabaseName(server.url, schema),
      directUrl: withDatabaseName(server.directUrl, schema),
    };
  }

  /** Any store but the main one is upgraded when it is first used, so that their number does not slow the start. */
  private upgradeOnce(address: Address): Promise<void> {
    const key = `${address.schema} ${address.url}`;
    let upgrade = this.upgrades.get(key);
    if (!upgrade) {
      upgrade = this.upgrade(address, ['behind']);
      upgrade.catch(() => this.upgrades.delete(key));
      this.upgrades.set(key, upgrade);
    }
    return upgrade;
  }

  private async upgrade(address: Address, when: string[]): Promise<void> {
    const plane = planeAt(address);
    if (when.includes(await planeStatus(this.poolAt(address), plane))) await migrate(address.directUrl, plane);
  }

  private poolAt(address: Address): Database<'store'> {
    const { url, server } = address;
    if (url === this.options.main.url) return this.main;
    const pool =
      this.others.get(url) ?? this.openPool(address, url === server.url ? SHARED_CONNECTIONS : DEDICATED_CONNECTIONS);
    this.others.delete(url);
    for (const [otherUrl, other] of this.others) {
      if (this.others.size < MAX_IDLE_POOLS) break;
      if (other.idle && this.others.delete(otherUrl)) void other.close();
    }
    this.others.set(url, pool);
    return pool;
  }

  private openPool({ url, directUrl }: Server, connections: number): Database<'store'> {
    return new Database({ plane: 'store', url, connections, prepare: url === directUrl, log: this.options.log });
  }
}

/** From here to the transaction's end nobody else is inside the tenant, and afterwards only those who know `epoch`. */
export function fence(transaction: StoreTransaction, tenantId: string, epoch: number): void {
  takeLock(transaction, tenantId);
  writeEpoch(transaction, epoch);
}

export function writeEpoch(transaction: StoreTransaction, epoch: number): void {
  transaction.send(sql`
    INSERT INTO tenant_epoch (epoch) VALUES (${epoch})
    ON CONFLICT (tenant_id) DO UPDATE SET epoch = greatest(tenant_epoch.epoch, excluded.epoch)`);
}

function planeAt({ schema, restrictedRole }: Address): PlaneSchema {
  return { ...sharedTenantPlane, schema, grantTo: restrictedRole };
}

async function administer({ directUrl }: Server, statement: string): Promise<void> {
  await withConnection(directUrl, (client) => client.query(statement));
}

async function createDatabase(server: Server, name: string): Promise<void> {
  try {
    await administer(
      server,
      `CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C' ALLOW_CONNECTIONS false`,
    );
  } catch (error) {
    if (codeOf(error) !== INSUFFICIENT_PRIVILEGE) throw error;
    throw new AppError('INVALID_STATE', "A dedicated database needs CREATEDB, which Tenantry's database login lacks.");
  }
  await administer(
    server,
    `REVOKE CONNECT ON DATABASE ${name} FROM PUBLIC; ALTER DATABASE ${name} ALLOW_CONNECTIONS true`,
  );
}

/** The tables come from the catalog, so one added later cannot be forgotten. Row security keeps this to one tenant. */
async function deleteEveryRow(transaction: StoreTransaction): Promise<void> {
  transaction.send(sql`SET LOCAL statement_timeout = 0`);
  const tables = await transaction.query<{ name: string }>(sql`
    SELECT oid::regclass::text AS name FROM pg_class
    WHERE relnamespace = current_schema()::regnamespace AND relforcerowsecurity`);
  for (const { name } of tables) transaction.send(sql`DELETE FROM ${raw(name)}`, { adHoc: true });
}
