import { AppError, codeOf, messageOf } from '../core/index.js';

/** SQLSTATE classes for a lost connection, a full server and a shutdown; a deadlock; a missing database; Node's own. */
const UNAVAILABLE = /^(08...|53...|57P..|40P01|3D000|ECONN.*|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH)$/;
const LOST_CONNECTION = /Connection terminated|timeout exceeded when trying to connect|not queryable/;
const STATEMENT_TIMEOUT = '57014';

/** After such a failure, nobody knows whether a commit came through. pg's own errors have no code. */
export function isDatabaseAway(error: unknown): boolean {
  const code = codeOf(error);
  return code ? UNAVAILABLE.test(code) : LOST_CONNECTION.test(messageOf(error));
}

/** The answer for a failure that is the database's state and not a fault in Tenantry. */
export function explainDatabaseFailure(error: unknown): AppError | undefined {
  const extras = { cause: error, headers: { 'Retry-After': '5' } };
  if (codeOf(error) === STATEMENT_TIMEOUT) {
    return new AppError('UNAVAILABLE', 'The database ended the request because it took too long.', extras);
  }
  if (!isDatabaseAway(error)) return undefined;
  return new AppError('UNAVAILABLE', 'The database is busy or cannot be reached. Try again shortly.', extras);
}
