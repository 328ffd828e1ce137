import { pino, type DestinationStream, type Logger } from 'pino';
import { codeOf, messageOf } from '../core/index.js';

export type Log = Logger;

export function createLog(level: string, destination: DestinationStream = bufferedStdout()): Log {
  return pino({ level, base: undefined, timestamp: pino.stdTimeFunctions.isoTime, serializers: { err } }, destination);
}

function bufferedStdout(): DestinationStream {
  return pino.destination({ sync: false, minLength: 16_000, periodicFlush: 200 });
}

/** Only these fields are logged. A database error's other fields can hold rows, parameters and connection settings. */
function err(error: unknown): object {
  const { stack, sql, caller } = (error ?? {}) as { stack?: string; sql?: string; caller?: string };
  return { message: messageOf(error), code: codeOf(error), stack, sql, caller };
}
