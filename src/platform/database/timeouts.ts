import sql from 'sql-template-tag';
import type { Transaction } from './transaction.js';

/** For a statement on a pooled connection. A store's `enter_tenant` sets the same. */
export const STATEMENT_TIMEOUT = '30s';

/** For work that grows with the data: migrations, moves, imports, backups and deletions. */
export const LONG_STATEMENT_TIMEOUT = '6h';

export function allowLongStatements(transaction: Pick<Transaction, 'send'>): void {
  transaction.send(sql`SELECT set_config('statement_timeout', ${LONG_STATEMENT_TIMEOUT}, true)`);
}
