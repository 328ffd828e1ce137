import { STATUS_CODES } from 'node:http';
import type { ErrorRequestHandler, Response } from 'express';
import { AppError } from '../core/index.js';
import { explainDatabaseFailure } from '../database/index.js';
import type { Log } from '../log/index.js';

/** What the caller is told of a failure. One that is our own is logged in full and told as little as possible. */
export function explainFailure(error: unknown, log: Log, response: Response): AppError {
  const requestId = String(response.getHeader('X-Request-Id'));
  if (error instanceof AppError) {
    if (error.status >= 500 && error.cause) log.error({ err: error.cause, requestId }, 'a request failed');
    return error;
  }
  if ((error as Partial<Error> | null)?.name === 'URIError') {
    return new AppError('UNREADABLE_REQUEST', 'The path has a broken percent-encoding.');
  }
  const refusal = refusalOfFile(error);
  if (refusal) return refusal;
  log.error({ err: error, requestId }, 'a request failed');
  return (
    explainDatabaseFailure(error) ?? new AppError('INTERNAL', `Tenantry failed. Its log has request ${requestId}.`)
  );
}

/** `express.static` passes these on as errors once it has found the file. */
function refusalOfFile(error: unknown): AppError | undefined {
  const { name } = (error ?? {}) as Partial<Error>;
  // By now the answer has the file's own headers, which let a cache keep it.
  const extras = { headers: { 'Cache-Control': 'no-store' } };
  if (name === 'PreconditionFailedError') {
    return new AppError('PRECONDITION_FAILED', 'The file does not meet If-Match or If-Unmodified-Since.', extras);
  }
  if (name === 'RangeNotSatisfiableError') {
    return new AppError('UNREADABLE_REQUEST', 'The Range header asks for bytes that the file does not have.', extras);
  }
  return undefined;
}

export function failureHeaders(failure: AppError): Record<string, string> {
  return failure.status === 401 ? { 'WWW-Authenticate': 'Bearer', ...failure.headers } : failure.headers;
}

function errorBody({ status, message, code, details }: AppError): object {
  return { statusCode: status, error: STATUS_CODES[status], message, code, details };
}

export function answerFailures(log: Log): ErrorRequestHandler {
  return (error, _request, response, _next) => {
    const failure = explainFailure(error, log, response);
    if (response.headersSent) response.destroy();
    else response.status(failure.status).set(failureHeaders(failure)).type('json').json(errorBody(failure));
  };
}
