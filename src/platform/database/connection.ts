import type pg from 'pg';
import utils from 'pg/lib/utils.js';
import sql, { type Sql } from 'sql-template-tag';
import { codeOf } from '../core/index.js';
import { Batch, type Column, type Statement } from './batch.js';
import { callerOf, describeFailure } from './failed-statement.js';

const UNIQUE_VIOLATION = '23505';

export interface QueryOptions {
  /** Set for a statement whose text a user shapes: it is not worth a place among the prepared ones. */
  adHoc?: boolean;
  /** The error that a violated unique constraint means. */
  onDuplicate?: (constraint: string) => Error;
}

/** pg writes a date in local time, which is several times slower. */
function encode(value: unknown): string | Buffer | null {
  if (typeof value === 'string') return value;
  const iso = value instanceof Date && value.toISOString();
  return iso && /^(?!0000)\d/.test(iso) ? iso : utils.prepareValue(value);
}

/** Gathers the statements of one turn of the event loop, and sends them as one batch. */
export class Connection {
  transactions = 0;
  /** The first failure since this was last cleared. Later statements of a transaction fail only because of it. */
  failure: unknown;
  private readonly prepared = new Map<string, Column[]>();
  private waiting: Statement[] = [];
  private busy = false;

  constructor(
    private readonly client: pg.PoolClient,
    private readonly nameOf: (text: string) => string,
  ) {}

  execute<Row>(statement: Sql, { adHoc, onDuplicate }: QueryOptions = {}): Promise<Row[]> {
    const { text } = statement;
    const name = adHoc ? '' : this.nameOf(text);
    const values = statement.values.map(encode);
    const caller = callerOf(text);
    this.sendSoon();
    return new Promise((resolve, reject) => {
      this.waiting.push({
        name,
        text,
        values,
        resolve: (rows) => resolve(rows as Row[]),
        reject: (error, ownFault) => {
          if (ownFault) describeFailure(error, text, caller);
          const duplicate = ownFault && codeOf(error) === UNIQUE_VIOLATION;
          this.failure ??= (duplicate && onDuplicate?.((error as pg.DatabaseError).constraint ?? '')) || error;
          reject(this.failure);
        },
      });
    });
  }

  /** A failure skips the rest of its batch, so the ROLLBACK may have to be sent again. */
  async rollBack(): Promise<void> {
    const attempt = (): Promise<unknown> => this.execute(sql`ROLLBACK`);
    await attempt()
      .catch(attempt)
      .catch(() => {});
  }

  private sendSoon(): void {
    if (this.busy) return;
    this.busy = true;
    process.nextTick(() => this.client.query(new Batch(this.waiting.splice(0), this.prepared, () => this.carryOn())));
  }

  private carryOn(): void {
    this.busy = false;
    if (this.waiting.length > 0) this.sendSoon();
  }
}
