/**
 * Notifies users in an in-app inbox, by email or in Slack. Owns the tenant tables `notifications` and
 * `notification_settings`.
 *
 * A notice that is sent again with the same key reaches no inbox or mailbox twice. Slack has no such key, so a retry
 * may post there again.
 */
export { PROVIDERS } from './entities.js';
export { notificationEraser } from './erasure.js';
export { expireNotifications } from './inbox.js';
export { Notifier, recipientOf } from './notifier.js';
export { notificationRoutes } from './routes.js';
