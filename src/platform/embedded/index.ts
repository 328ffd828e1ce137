/**
 * Runs a PostgreSQL server in the data folder when `DATABASE_URL` is not set. It owns no tables.
 *
 * Only one Tenantry service uses a data folder at a time, and a start after a crash needs no cleanup by hand.
 */
export { startEmbeddedPostgres } from './start.js';
