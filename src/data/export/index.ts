/**
 * Streams a tenant's data as JSON or CSV. It owns no tables.
 *
 * An export reads one snapshot of each plane, holds no secret, and is sent in chunks, so its size does not affect
 * memory.
 */
export { exportRoutes } from './routes.js';
