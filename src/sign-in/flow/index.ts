export type { Entrance, SignedIn } from './entrance.js';
export { consoleReturnUrl, signInRoutes } from './routes.js';
export { proveAtCallback, signIn } from './sign-in.js';
