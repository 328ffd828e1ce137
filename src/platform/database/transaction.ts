import sql, { type Sql } from 'sql-template-tag';
import type { Connection, QueryOptions } from './connection.js';

export type { QueryOptions };

/** A kept plan assumes a list of ten, and may compare every row with every item of a far longer one. */
const LONG_LIST = 50;

/** A plan made for a nearly empty table would otherwise be kept until autovacuum notices a first sync. */
const TRANSACTIONS_PER_PLAN = 200;

const BEGIN = sql`BEGIN`;
const BEGIN_SNAPSHOT = sql`BEGIN ISOLATION LEVEL REPEATABLE READ`;
const COMMIT = sql`COMMIT`;

/**
 * The control plane is what Tenantry knows about tenants. A store holds one tenant's own rows, and may be in another
 * database. Each function says in its types which of the two it queries.
 */
export type Plane = 'control' | 'store';

export interface Db<In extends Plane = Plane> {
  readonly plane: In;
  query<Row = object>(statement: Sql, options?: QueryOptions): Promise<Row[]>;
}

export interface Transaction<In extends Plane = Plane> extends Db<In> {
  /** Queues a write without waiting for it. If it fails, so does the transaction, with that error. */
  send(statement: Sql, options?: QueryOptions): void;
  /** Says that `answer` waits for the last statement, so that the COMMIT travels with it and saves a round trip. */
  finishWith<Answer>(answer: Promise<Answer>): Promise<Answer>;
}

export type ControlDb = Db<'control'>;
export type ControlTransaction = Transaction<'control'>;
export type StoreDb = Db<'store'>;
export type StoreTransaction = Transaction<'store'>;

/**
 * Runs `work` between BEGIN and COMMIT. Round trips are what a request costs, so nothing waits that need not:
 * the BEGIN travels with the first query, and queued writes travel with the next one or with the COMMIT.
 */
export async function runTransaction<In extends Plane, Result>(
  connection: Connection,
  { plane, snapshot }: { plane: In; snapshot: boolean },
  work: (transaction: Transaction<In>) => Promise<Result>,
): Promise<Result> {
  let ending: Promise<unknown> | undefined;

  function query<Row>(statement: Sql, options?: QueryOptions): Promise<Row[]> {
    if (ending) throw new Error('The transaction has ended.');
    if (statement.values.some((value) => Array.isArray(value) && value.length > LONG_LIST)) {
      void query(sql`SET LOCAL plan_cache_mode = force_custom_plan`);
    }
    const answer = connection.execute<Row>(statement, options);
    answer.catch(() => {});
    return answer;
  }

  function finishWith<Answer>(answer: Promise<Answer>): Promise<Answer> {
    ending = query(COMMIT);
    return answer;
  }

  void query(snapshot ? BEGIN_SNAPSHOT : BEGIN);
  if (++connection.transactions % TRANSACTIONS_PER_PLAN === 0) void query(sql`DISCARD PLANS`);
  try {
    const result = await work({
      plane,
      query,
      send: (statement, options) => void query(statement, options),
      finishWith,
    });
    await (ending ??= query(COMMIT));
    // The COMMIT of a transaction that has failed is a silent ROLLBACK.
    if (connection.failure) throw connection.failure;
    return result;
  } catch (error) {
    ending = Promise.resolve();
    await connection.rollBack();
    throw connection.failure ?? error;
  }
}
