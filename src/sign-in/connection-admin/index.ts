/**
 * The routes that set up connections and domains, and the job that reads providers' metadata again.
 *
 * Deciding who signs in amounts to acting as any user, so it needs level 100. When a provider's metadata cannot be
 * read, the last good copy stays.
 */
export { connectionRoutes } from './connection-routes.js';
export { connectionInput } from './connection-shapes.js';
export { domainRoutes } from './domain-routes.js';
export { refreshAllConnections } from './refresh.js';
