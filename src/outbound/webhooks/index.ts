/**
 * Delivers events to webhook endpoints. Owns the control tables `webhooks` and `deliveries`.
 *
 * Deliveries are signed and sent at least once, in no guaranteed order. A failed one is retried for 72 hours and can be
 * replayed. A slow endpoint delays no other.
 */
export { expireDeliveries } from './deliveries.js';
export { deliveryRoutes } from './delivery-routes.js';
export { Dispatcher } from './dispatcher.js';
export { deliveryEraser, webhookEraser } from './erasure.js';
export { webhookRoutes } from './routes.js';
export { signatureHeaders } from './signatures.js';
export { newWebhookSecret } from './webhooks.js';
