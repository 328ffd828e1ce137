import sql from 'sql-template-tag';
import type { Transaction } from './transaction.js';

/**
 * Takes an advisory lock until the transaction ends. Requests that share one transaction also share its locks, so it
 * does not serialize those.
 */
export function takeLock(transaction: Pick<Transaction, 'send'>, name: string): void {
  transaction.send(sql`SELECT pg_advisory_xact_lock(hashtextextended(${name}, 0))`);
}

/** Any number can hold it at once, but not beside `takeLock`. Unlike a row's share lock, it lets nobody jump the queue. */
export function takeSharedLock(transaction: Pick<Transaction, 'send'>, name: string): void {
  transaction.send(sql`SELECT pg_advisory_xact_lock_shared(hashtextextended(${name}, 0))`);
}
