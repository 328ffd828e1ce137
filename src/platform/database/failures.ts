import { AppError, codeOf, messageOf } from '../core/index.js';

/**
 * SQLSTATEs for a lost connection (08), exhausted resources (53), a shutdown (57P), a deadlock, a missing database and a
 * read-only server, then Node's network error codes.
 */
const UNAVAILABLE =
  /^(08...|53...|57P..|40P01|3D000|25006|ECONN.*|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|EHOST.*|ENET.*)$/;
const LOST_CONNECTION = /Connection terminated|not queryable/;
const STATEMENT_TIMEOUT = '57014';

export const DEADLOCK = '40P01';
export const READ_ONLY = '25006';
export const NO_ANSWER = 'ETIMEDOUT';

const failuresToConnect = new WeakSet<object>();

export function outage(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}

/** Whatever keeps a connection from being made is an outage, a refused certificate or password too. */
export function markUnreachable(error: unknown): unknown {
  if (typeof error === 'object' && error) failuresToConnect.add(error);
  return error;
}

/**
 * After such a failure a commit may or may not have happened. pg's own errors have no code, so they are matched by
 * message.
 */
export function isDatabaseUnavailable(error: unknown): boolean {
  if (failuresToConnect.has(error as object)) return true;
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
