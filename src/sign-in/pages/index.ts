export { callbackPages } from './callbacks.js';
export { testPages, testRoutes } from './connection-test.js';
export { consoleSignInPages } from './console.js';
export { signInPages } from './hosted.js';
export { linkPages } from './password-links.js';
