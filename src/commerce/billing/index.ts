/**
 * Charges, and the link to Stripe: customers, checkout, subscription events and usage reports. Owns the control tables
 * `stripe_customers`, `stripe_events`, `stripe_subscriptions` and `usage_reports`.
 *
 * Stripe's events may arrive twice or out of order, and the tenant still ends on the right plan. A crash never bills
 * usage twice. Stripe is never called inside a transaction.
 */
export { chargesOf } from './charges.js';
export { dashboardRoutes } from './dashboard.js';
export { expireBilling, reportUsage } from './reports.js';
export { billingRoutes } from './routes.js';
export { StripeAccount } from './stripe.js';
