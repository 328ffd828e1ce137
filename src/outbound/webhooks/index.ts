export { expireDeliveries } from './deliveries.js';
export { deliveryRoutes } from './delivery-routes.js';
export { Dispatcher } from './dispatcher.js';
export { webhookRoutes } from './routes.js';
export { signatureHeaders } from './signatures.js';
export { newWebhookSecret } from './webhooks.js';
