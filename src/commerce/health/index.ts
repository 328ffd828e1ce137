/**
 * Rates each tenant's health by the error rate of its tracked API calls, and lets the operator throttle a tenant. Owns
 * the control table `tenant_health`.
 *
 * One check covers all tenants in a few statements. Its alerts stay open while their cause lasts, and then close by
 * themselves.
 */
export { checkHealth } from './check.js';
export { HEALTH_STATUSES } from './entities.js';
export { findHealth, type Health } from './health.js';
export { healthOutput, healthRoutes } from './routes.js';
