/**
 * Subscription plans, with their prices, limits and entitlements. Owns the control table `plans`.
 *
 * A change applies at once to every tenant on the plan. A plan cannot be deleted while a tenant is on it.
 */
export { entitlementsOf, findPlans, readPlan, type Plan } from './plans.js';
export { planOutput, planRoutes } from './routes.js';
