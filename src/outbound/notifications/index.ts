export { expireNotifications } from './inbox.js';
export { Notifier, recipientOf } from './notifier.js';
export { PROVIDERS } from './providers.js';
export { notificationRoutes } from './routes.js';
