export { findPlans, readPlan, type Plan } from './plans.js';
export { planOutput, planRoutes } from './routes.js';
