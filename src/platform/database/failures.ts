import { AppError, codeOf, messageOf } from '../core/index.js';

/**
 * SQLSTATEs for a lost connection (08), exhausted resources (53), a shutdown (57P), a deadlock and a missing database,
 * then Node's network error codes.
 */
const UNAVAILABLE = /^(08...|53...|57P..|40P01|3D000|ECONN.*|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH)$/;
const LOST_CONNECTION = /Connection terminated|timeout exceeded when trying to connect|not queryable/;
const STATEMENT_TIMEOUT = '57014';

export const DEADLOCK = '40P01';

/**
 * After such a failure a commit may or may not have happened. pg's own errors have no code, so they are matched by
 * message.
 */
export function isDatabaseUnavailable(error: unknown): boolean {
  const code = codeOf(error);
  return code ? UNAVAILABLE.test(code) : LOST_CONNECTION.test(messageOf(error));
}

/** Maps an outage or a timeout of the database to a 503. Undefined for any other error. */
export function explainDatabaseFailure(error: unknown): AppError | undefined {
  const options = { cause: error, headers: { 'Retry-After': '5' } };
  if (codeOf(error) === STATEMENT_TIMEOUT) {
    return new AppError('UNAVAILABLE', 'The database ended the request because it took too long.', options);
  }
  if (!isDatabaseUnavailable(error)) return undefined;
  return new AppError('UNAVAILABLE', 'The database is busy or cannot be reached. Try again shortly.', options);
}
