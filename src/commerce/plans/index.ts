/**
 * Subscription plans, with their prices and limits. Owns the control table `plans`.
 *
 * A change applies at once to every tenant on the plan. A plan cannot be deleted while a tenant is on it.
 */
export { findPlans, readPlan, type Plan } from './plans.js';
export { planOutput, planRoutes } from './routes.js';
