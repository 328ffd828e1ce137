import pg from 'pg';
import type { AppDatabase, Tenantry } from 'tenantry/sdk';
import { BLUEPRINT } from './schema.js';
import { find } from './set-up.js';

const MAX_POOLS = 10;
const POOL = { max: 3, connectionTimeoutMillis: 5000, statement_timeout: 5000 };

/** Bound to one tenant's database, so no statement can reach another's. */
export type Query = <Row extends object>(text: string, values?: unknown[]) => Promise<Row[]>;

export class TenantDatabases {
  /** By tenant id, the least recently used first. */
  private readonly open = new Map<string, { pool: Promise<pg.Pool>; running: number }>();

  constructor(private readonly tenantry: Tenantry) {}

  find(tenantId: string): Promise<AppDatabase | undefined> {
    return find(this.tenantry.databases.listForTenant.all(tenantId), ({ blueprint }) => blueprint === BLUEPRINT);
  }

  of(tenantId: string): Query {
    return async (text, values) => {
      const entry = this.open.get(tenantId) ?? { pool: this.connect(tenantId), running: 0 };
      this.open.delete(tenantId);
      this.open.set(tenantId, entry);
      entry.running++;
      try {
        const pool = await entry.pool;
        return (await pool.query(text, values)).rows;
      } finally {
        entry.running--;
        await this.close(MAX_POOLS);
      }
    };
  }

  /** Closes the least recently used pools until `keep` are left. A pool with a running query is skipped. */
  async close(keep = 0): Promise<void> {
    for (const [tenantId, { pool, running }] of this.open) {
      if (this.open.size <= keep) return;
      if (running > 0) continue;
      this.open.delete(tenantId);
      await (await pool).end();
    }
  }

  private async connect(tenantId: string): Promise<pg.Pool> {
    try {
      const known = await this.find(tenantId);
      const database = known ?? (await this.tenantry.databases.createForTenant(tenantId, { blueprint: BLUEPRINT }));
      const pool = new pg.Pool({ ...POOL, connectionString: database.connectionString });
      // Tenantry ends a suspended tenant's connections. Without a listener, that error would crash this process.
      return pool.on('error', () => {});
    } catch (error) {
      this.open.delete(tenantId);
      throw error;
    }
  }
}
