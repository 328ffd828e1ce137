export { logoutJob, logoutListener } from './back-channel.js';
