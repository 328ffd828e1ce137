export { Mailer, type MailSettings } from './mailer.js';
export { compose, oneLine, type Letter, type Message } from './message.js';
export { mailRoutes } from './routes.js';
