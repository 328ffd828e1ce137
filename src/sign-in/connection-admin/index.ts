export { connectionRoutes } from './connection-routes.js';
export { connectionInput } from './connection-shapes.js';
export { domainRoutes } from './domain-routes.js';
export { refreshAllConnections } from './refresh.js';
