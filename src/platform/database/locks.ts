import sql from 'sql-template-tag';
import type { Transaction } from './transaction.js';

/** Transactions that take the same name follow one another. It does not keep apart requests that share one. */
export function takeLock(transaction: Pick<Transaction, 'send'>, name: string): void {
  transaction.send(sql`SELECT pg_advisory_xact_lock(hashtextextended(${name}, 0))`);
}
