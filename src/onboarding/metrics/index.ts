/**
 * Onboarding metrics: completion rate, time to value, drop-off and Net Promoter Score. Owns the tenant table
 * `nps_answers`.
 *
 * All the figures of one response come from one snapshot.
 */
export { npsEraser } from './erasure.js';
export { metricRoutes } from './routes.js';
