import pg from 'pg';
import { FairSemaphore } from '../core/index.js';
import type { Log } from '../log/index.js';
import { Connection, type QueryOptions } from './connection.js';
import type { Query } from './select-list.js';
import { runTransaction, type Db, type Plane, type Transaction } from './transaction.js';

const MAX_PREPARED_STATEMENTS = 500;
/** The fraction of a pool's connections that one tenant may hold. */
const TENANT_SHARE = 0.8;

export interface DatabaseOptions<In extends Plane> {
  plane: In;
  url: string;
  connections: number;
  /** Off behind PgBouncer, where the next transaction may get another server connection. */
  prepare: boolean;
  log: Log;
}

interface TransactionOptions {
  /** The transaction counts toward this tenant's share of the connections. */
  tenantId?: string | undefined;
  /** Every statement sees the data as the first one did. */
  snapshot?: boolean;
}

/** A pool of connections to one database, which tenants share fairly. */
export class Database<In extends Plane> implements Db<In> {
  private readonly pool: pg.Pool;
  private readonly semaphore: FairSemaphore;
  private readonly statementNames = new Map<string, string>();
  private readonly connections = new WeakMap<pg.PoolClient, Connection>();

  constructor(private readonly options: DatabaseOptions<In>) {
    this.semaphore = new FairSemaphore({
      what: 'requests',
      permits: options.connections,
      permitsPerTenant: Math.ceil(options.connections * TENANT_SHARE),
      queue: 1000,
      waitSeconds: 10,
    });
    this.pool = new pg.Pool({
      connectionString: options.url,
      max: options.connections,
      keepAlive: true,
      application_name: 'tenantry',
      connectionTimeoutMillis: 10_000,
    });
    this.pool.on('error', (error) => options.log.warn({ err: error }, 'an idle database connection was lost'));
    // A connection lost while in use fails its queries, which report it.
    this.pool.on('connect', (client) => client.on('error', () => {}));
  }

  get plane(): In {
    return this.options.plane;
  }

  get idle(): boolean {
    return this.semaphore.idle;
  }

  query<Row = object>(statement: Query<Row>, options?: QueryOptions): Promise<Row[]> {
    return this.withPooledConnection((connection) => connection.execute<Row>(statement, options));
  }

  /** Runs `read` on one connection, so that the queries it issues in the same tick share one round trip. */
  together<Result>(read: (db: Db<In>) => Promise<Result>): Promise<Result> {
    return this.withPooledConnection((connection) =>
      read({ plane: this.plane, query: (statement, options) => connection.execute(statement, options) }),
    );
  }

  transaction<Result>(
    work: (transaction: Transaction<In>) => Promise<Result>,
    { tenantId, snapshot = false }: TransactionOptions = {},
  ): Promise<Result> {
    return this.withPooledConnection(
      (connection) => runTransaction(connection, { plane: this.plane, snapshot }, work),
      tenantId,
    );
  }

  close(): Promise<void> {
    return this.pool.end();
  }

  private withPooledConnection<Result>(
    work: (connection: Connection) => Promise<Result>,
    tenantId?: string,
  ): Promise<Result> {
    return this.semaphore.run(tenantId, async () => {
      const client = await this.pool.connect();
      const connection = this.connections.get(client) ?? new Connection(client, (text) => this.preparedNameOf(text));
      this.connections.set(client, connection);
      connection.tenantId = tenantId;
      try {
        return await work(connection);
      } finally {
        connection.failure = undefined;
        client.release();
      }
    });
  }

  /** Empty means the unnamed statement, which PostgreSQL parses again each time. */
  private preparedNameOf(text: string): string {
    const known = this.statementNames.get(text);
    if (known || !this.options.prepare || this.statementNames.size >= MAX_PREPARED_STATEMENTS) return known ?? '';
    const name = `s${this.statementNames.size}`;
    this.statementNames.set(text, name);
    return name;
  }
}

export type ControlDatabase = Database<'control'>;

/** Runs `work` on a dedicated connection, outside any pool: for migrations, and to create or drop a database. */
export async function withConnection<Result>(
  url: string,
  work: (client: pg.Client) => Promise<Result>,
): Promise<Result> {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 5000 });
  client.on('error', () => {});
  await client.connect();
  try {
    return await work(client);
  } finally {
    await client.end();
  }
}

/** The URL of another database on the same server. */
export function withDatabaseName(url: string, name: string): string {
  return url.replace(/^([^/]*\/\/[^/?]*)[^?]*/, `$1/${name}`);
}
