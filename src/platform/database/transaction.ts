import type pg from 'pg';
import type { Sql } from 'sql-template-tag';

/** A kept plan assumes a list of ten, and may compare every row with every item of a far longer one. */
const LONG_LIST = 50;

export interface QueryOptions {
  /** Set for a statement whose text a user shapes: it is not worth a place among the prepared ones. */
  adHoc?: boolean;
  /** The error that a violated unique constraint means. */
  onDuplicate?: (constraint: string) => Error;
}

export interface Db {
  query<Row = object>(statement: Sql, options?: QueryOptions): Promise<Row[]>;
}

export interface Transaction extends Db {
  /** Queues a write without waiting for it. If it fails, so does the transaction, with that error. */
  send(statement: Sql, options?: QueryOptions): void;
}

type Execute = <Row>(statement: Sql, options?: QueryOptions) => Promise<Row[]>;

/**
 * Runs `work` between `opening` and COMMIT. Round trips are what a request costs, so nothing waits that need not:
 * the opening travels with the first query, and queued writes travel with the next one or with the COMMIT.
 */
export async function runTransaction<Result>(
  client: pg.PoolClient,
  execute: Execute,
  opening: string,
  work: (transaction: Transaction) => Promise<Result>,
): Promise<Result> {
  // Once a statement fails, later ones fail only because of it, so the first failure is the one to report.
  let firstFailure: unknown;
  let open = true;

  function watch<Answer>(start: () => Promise<Answer>): Promise<Answer> {
    if (!open) throw new Error('The transaction has ended.');
    gatherWrites(client);
    const answer = start();
    answer.catch((error: unknown) => (firstFailure ??= error));
    return answer;
  }

  function submit<Row>(statement: Sql, options?: QueryOptions): Promise<Row[]> {
    if (statement.values.some((value) => Array.isArray(value) && value.length > LONG_LIST)) {
      void watch(() => client.query('SET LOCAL plan_cache_mode = force_custom_plan'));
    }
    return watch(() => execute(statement, options));
  }

  void watch(() => client.query(opening));
  try {
    const result = await work({
      query: submit,
      send: (statement, options) => void submit(statement, options),
    });
    open = false;
    const { command } = await client.query('COMMIT');
    if (command !== 'COMMIT') throw new Error('The transaction was rolled back.');
    return result;
  } catch (error) {
    if (open) {
      open = false;
      await client.query('ROLLBACK').catch(() => {});
    }
    await new Promise(setImmediate);
    throw firstFailure ?? error;
  }
}

/** Holds the socket's writes until this turn of the event loop ends, so that they leave as one packet. */
function gatherWrites(client: pg.PoolClient): void {
  const { stream } = client.connection;
  if (stream.writableCorked) return;
  stream.cork();
  process.nextTick(() => stream.uncork());
}
