/**
 * Finds or fetches PostgreSQL's programs, and runs a server in the data folder when `DATABASE_URL` is not set. It owns no
 * tables.
 *
 * Only one Tenantry service uses a data folder at a time, a server that dies is started again, and a start after a crash
 * needs no cleanup by hand.
 */
export { findBinaries } from './binaries.js';
export type { Binaries } from './installed.js';
export { startEmbeddedPostgres } from './start.js';
