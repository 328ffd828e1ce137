/**
 * The JSON log, on pino. It owns no tables.
 *
 * An error is logged through a fixed list of fields, so that the rows and connection settings attached to a database
 * error stay out of the log.
 */
export { createLog, type Log } from './log.js';
