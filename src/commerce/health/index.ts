export { checkHealth } from './check.js';
export { findHealth, HEALTH_STATUSES, type Health } from './health.js';
export { healthOutput, healthRoutes } from './routes.js';
