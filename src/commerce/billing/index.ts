export { chargesOf } from './charges.js';
export { dashboardRoutes } from './dashboard.js';
export { expireBilling, reportUsage } from './reports.js';
export { billingRoutes } from './routes.js';
export { StripeAccount } from './stripe.js';
