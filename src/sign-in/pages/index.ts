/**
 * The pages that a browser sees: the hosted sign-in, the root's logout, the providers' callbacks, the console's sign-in, connection tests
 * and mailed links.
 *
 * They work without scripts, and tell a stranger nothing about who has an account. Each signs people in through `flow`.
 */
export { callbackPages } from './callbacks.js';
export { testPages, testRoutes } from './connection-test.js';
export { consoleSignInPages } from './console.js';
export { signInPages } from './hosted.js';
export { logoutPages } from './logout.js';
export { linkPages } from './password-links.js';
