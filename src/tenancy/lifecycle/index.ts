export { createTenant, type CreateDependencies } from './create.js';
export { changePlan, setThrottle } from './lifecycle.js';
export { FIRST_PLAN, holdPlan, listPlanNames, mustBeOneOf } from './plan-names.js';
export { tenantRoutes } from './routes.js';
export { newTenantInput, tenantOutput, tenantQuery, tenantWithKeyOutput } from './shapes.js';
