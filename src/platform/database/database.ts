import pg from 'pg';
import type { Sql } from 'sql-template-tag';
import { codeOf } from '../errors.js';
import type { Log } from '../log.js';
import { runTransaction, type Db, type QueryOptions, type Transaction } from './transaction.js';

const UNIQUE_VIOLATION = '23505';
const MAX_PREPARED_STATEMENTS = 500;

/** A plan made for a nearly empty table would otherwise be kept until autovacuum notices a first sync. */
const TRANSACTIONS_PER_PLAN = 200;

export interface DatabaseOptions {
  url: string;
  connections: number;
  /** Off behind PgBouncer, where the next transaction may get another server connection. */
  prepare: boolean;
  log: Log;
}

/** A pool of pipelined connections to one database. */
export class Database implements Db {
  private readonly pool: pg.Pool;
  private readonly statementNames = new Map<string, string>();
  private readonly transactionCounts = new WeakMap<pg.PoolClient, number>();

  constructor(private readonly options: DatabaseOptions) {
    this.pool = new pg.Pool({
      connectionString: options.url,
      max: options.connections,
      pipeline: true,
      keepAlive: true,
      application_name: 'tenantry',
      connectionTimeoutMillis: 10_000,
    });
    this.pool.on('error', (error) => options.log.warn({ err: error }, 'an idle database connection was lost'));
    // A connection lost while in use fails its queries, which report it.
    this.pool.on('connect', (client) => client.on('error', () => {}));
  }

  get idle(): boolean {
    return this.pool.waitingCount === 0 && this.pool.idleCount === this.pool.totalCount;
  }

  query<Row = object>(statement: Sql, options?: QueryOptions): Promise<Row[]> {
    return this.withClient((client) => this.execute<Row>(client, statement, options));
  }

  transaction<Result>(work: (transaction: Transaction) => Promise<Result>, opening = 'BEGIN'): Promise<Result> {
    return this.withClient((client) => {
      const count = (this.transactionCounts.get(client) ?? 0) + 1;
      this.transactionCounts.set(client, count);
      const first = count % TRANSACTIONS_PER_PLAN === 0 ? `${opening}; DISCARD PLANS` : opening;
      return runTransaction(client, (statement, options) => this.execute(client, statement, options), first, work);
    });
  }

  close(): Promise<void> {
    return this.pool.end();
  }

  private async withClient<Result>(work: (client: pg.PoolClient) => Promise<Result>): Promise<Result> {
    const client = await this.pool.connect();
    try {
      return await work(client);
    } finally {
      client.release();
    }
  }

  private async execute<Row>(client: pg.PoolClient, statement: Sql, options: QueryOptions = {}): Promise<Row[]> {
    const { text, values } = statement;
    try {
      const result = await client.query({ name: options.adHoc ? undefined : this.nameOf(text), text, values });
      return result.rows as Row[];
    } catch (error) {
      if (codeOf(error) !== UNIQUE_VIOLATION || !options.onDuplicate) throw error;
      throw options.onDuplicate((error as pg.DatabaseError).constraint ?? '');
    }
  }

  private nameOf(text: string): string | undefined {
    const known = this.statementNames.get(text);
    if (known || !this.options.prepare || this.statementNames.size >= MAX_PREPARED_STATEMENTS) return known;
    const name = `s${this.statementNames.size}`;
    this.statementNames.set(text, name);
    return name;
  }
}

/** Runs `work` on a connection of its own, for what cannot share one: migrations, and making or dropping a database. */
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
