/**
 * Making, changing, suspending, archiving and deleting a tenant.
 *
 * A tenant is made whole or not at all, and its code is never given out again.
 */
export { createTenant } from './create.js';
export type { LifecycleDependencies } from './dependencies.js';
export { changePlan, setThrottle } from './lifecycle.js';
export { FIRST_PLAN, lockPlan, listPlanNames, mustBeOneOf } from './plan-names.js';
export { tenantRoutes } from './routes.js';
export { newTenantInput, tenantOutput, tenantQuery, tenantWithKeyOutput } from './shapes.js';
