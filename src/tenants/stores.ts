import { LRUCache } from 'lru-cache';
import sql, { raw } from 'sql-template-tag';
import { sharedTenantPlane } from '../../migrations/planes.js';
import { Database, withConnection, withDatabaseName, type DatabaseOptions } from '../platform/database/database.js';
import { migrate, planeStatus, type Plane } from '../platform/database/migrate.js';
import type { Transaction } from '../platform/database/transaction.js';
import { AppError, codeOf } from '../platform/errors.js';
import type { Placement } from './tenant.js';

const SHARED_CONNECTIONS = 10;
const DEDICATED_CONNECTIONS = 4;
const MAX_IDLE_POOLS = 12;
const INSUFFICIENT_PRIVILEGE = '42501';

export interface StoreOptions extends Omit<DatabaseOptions, 'connections'> {
  directUrl: string;
  restrictedRole: string | null;
}

/** Where a tenant's tables are. `database` is set when they are not in the main one. */
interface Address {
  schema: string;
  database?: string;
}

/** Builds, opens and destroys the places where tenants' data lives. Only this knows how the isolation levels differ. */
export class Stores {
  private readonly main: Database;
  /** In order of last use. */
  private readonly dedicated = new Map<string, Database>();
  private readonly upgrades = new LRUCache<string, Promise<void>>({ max: 10_000 });

  constructor(private readonly options: StoreOptions) {
    this.main = new Database({ ...options, connections: SHARED_CONNECTIONS });
  }

  async migrateShared(): Promise<void> {
    const plane = this.planeAt(sharedTenantPlane);
    if ((await planeStatus(this.main, plane)) !== 'current') await migrate(this.options.directUrl, plane);
  }

  /** Opens a transaction on the tenant's rows. It fails if the tenant has changed since `knownEpoch`. */
  async enter<Result>(
    placement: Placement,
    knownEpoch: number | null,
    work: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result> {
    const address = addressOf(placement);
    if (placement.isolationLevel !== 'shared_schema') await this.upgradeOnce(address);
    const { schema } = address;
    const opening = sql`
      SELECT ${raw(schema)}.enter_tenant(${schema}, ${this.options.restrictedRole}, ${placement.id}, ${knownEpoch})`;
    return this.databaseAt(address).transaction((transaction) => {
      transaction.send(opening, { adHoc: placement.isolationLevel === 'dedicated_schema' });
      return work(transaction);
    });
  }

  /** Waits for the tenant's open transactions. Those that come later must know this epoch. */
  setEpoch(placement: Placement, epoch: number): Promise<void> {
    return this.enter(placement, null, async (transaction) => {
      transaction.send(sql`SELECT pg_advisory_xact_lock(hashtextextended(${placement.id}, 0))`);
      transaction.send(sql`
        INSERT INTO tenant_epoch (epoch) VALUES (${epoch})
        ON CONFLICT (tenant_id) DO UPDATE SET epoch = greatest(tenant_epoch.epoch, excluded.epoch)`);
    });
  }

  async build(placement: Placement): Promise<void> {
    const address = addressOf(placement);
    if (address.database) await this.createDatabase(address.database);
    if (placement.isolationLevel !== 'shared_schema') await migrate(this.directUrlOf(address), this.planeAt(address));
    await this.setEpoch(placement, 0);
  }

  /** Removes whatever exists of the store, so it can be repeated. */
  async destroy(placement: Placement): Promise<void> {
    const { schema, database } = addressOf(placement);
    switch (placement.isolationLevel) {
      case 'shared_schema':
        return this.enter(placement, null, deleteEveryRow);
      case 'dedicated_schema':
        return this.administer(`DROP SCHEMA IF EXISTS ${schema} CASCADE`);
      case 'dedicated_database':
        this.closePool(database ?? '');
        return this.administer(`DROP DATABASE IF EXISTS ${database} WITH (FORCE)`);
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.main, ...this.dedicated.values()].map((database) => database.close()));
  }

  /** A dedicated store is upgraded when it is first used, so that their number does not slow the start. */
  private upgradeOnce(address: Address): Promise<void> {
    const key = address.database ?? address.schema;
    let upgrade = this.upgrades.get(key);
    if (!upgrade) {
      upgrade = this.upgrade(address);
      upgrade.catch(() => this.upgrades.delete(key));
      this.upgrades.set(key, upgrade);
    }
    return upgrade;
  }

  private async upgrade(address: Address): Promise<void> {
    const plane = this.planeAt(address);
    if ((await planeStatus(this.databaseAt(address), plane)) === 'behind')
      await migrate(this.directUrlOf(address), plane);
  }

  private async createDatabase(name: string): Promise<void> {
    try {
      await this.administer(`CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C'`);
    } catch (error) {
      if (codeOf(error) !== INSUFFICIENT_PRIVILEGE) throw error;
      throw new AppError(
        'INVALID_STATE',
        "A dedicated database needs CREATEDB, which Tenantry's database login lacks.",
      );
    }
    await this.administer(`REVOKE CONNECT ON DATABASE ${name} FROM PUBLIC`);
  }

  private async administer(statement: string): Promise<void> {
    await withConnection(this.options.directUrl, (client) => client.query(statement));
  }

  private databaseAt({ database: name }: Address): Database {
    if (!name) return this.main;
    const url = withDatabaseName(this.options.url, name);
    const database =
      this.dedicated.get(name) ?? new Database({ ...this.options, url, connections: DEDICATED_CONNECTIONS });
    this.dedicated.delete(name);
    for (const [other, pool] of this.dedicated) {
      if (this.dedicated.size < MAX_IDLE_POOLS) break;
      if (pool.idle) this.closePool(other);
    }
    this.dedicated.set(name, database);
    return database;
  }

  private closePool(name: string): void {
    void this.dedicated.get(name)?.close();
    this.dedicated.delete(name);
  }

  private planeAt({ schema }: Address): Plane {
    return { ...sharedTenantPlane, schema, grantTo: this.options.restrictedRole };
  }

  private directUrlOf({ database }: Address): string {
    return database ? withDatabaseName(this.options.directUrl, database) : this.options.directUrl;
  }
}

function addressOf({ id, isolationLevel }: Placement): Address {
  if (isolationLevel === 'shared_schema') return { schema: sharedTenantPlane.schema };
  const name = `tenantry_${id.replaceAll('-', '')}`;
  return isolationLevel === 'dedicated_schema' ? { schema: name } : { schema: name, database: name };
}

/** The tables come from the catalog, so one added later cannot be forgotten. Row security keeps this to one tenant. */
async function deleteEveryRow(transaction: Transaction): Promise<void> {
  transaction.send(sql`SET LOCAL statement_timeout = 0`);
  const tables = await transaction.query<{ name: string }>(sql`
    SELECT oid::regclass::text AS name FROM pg_class
    WHERE relnamespace = current_schema()::regnamespace AND relforcerowsecurity`);
  for (const { name } of tables) transaction.send(sql`DELETE FROM ${raw(name)}`, { adHoc: true });
}
