import { AppError, codeOf, messageOf } from '../errors.js';

/** SQLSTATE classes for a lost connection, a full server and a shutdown; a deadlock; a missing database; Node's own. */
const UNAVAILABLE = /^(08...|53...|57P..|40P01|3D000|ECONN.*|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH)$/;
const LOST_CONNECTION = /Connection terminated|timeout exceeded when trying to connect|not queryable/;
const STATEMENT_TIMEOUT = '57014';

/** The answer for a failure that is the database's state and not a fault in Tenantry. */
export function explainDatabaseFailure(error: unknown): AppError | undefined {
  const code = codeOf(error);
  const extras = { cause: error, headers: { 'Retry-After': '5' } };
  if (code === STATEMENT_TIMEOUT) {
    return new AppError('UNAVAILABLE', 'The database ended the request because it took too long.', extras);
  }
  if (UNAVAILABLE.test(code) || LOST_CONNECTION.test(messageOf(error))) {
    return new AppError('UNAVAILABLE', 'The database is busy or cannot be reached. Try again shortly.', extras);
  }
  return undefined;
}
