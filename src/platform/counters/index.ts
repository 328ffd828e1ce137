/**
 * Expiring counters for rate limits and throttles, kept in Redis or in memory. It owns no tables.
 *
 * A Redis outage never fails a request: each instance counts in its own memory until Redis is back.
 */
export { Counters } from './counters.js';
