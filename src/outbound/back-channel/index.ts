/**
 * Tells applications that a session has ended (OpenID Connect Back-Channel Logout 1.0). It owns no tables.
 *
 * Each application with a back-channel logout URI that the session signed in to is sent a logout token. A failed
 * delivery is retried for about a day.
 */
export { logoutJob, logoutListener } from './back-channel.js';
