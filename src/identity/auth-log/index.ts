export {
  eraseAuthLogOf,
  expireAuthLog,
  listAuthLog,
  logAuth,
  loggingOfLogouts,
  type AuthLogFields,
} from './auth-log.js';
export { logRefusal, Refusal } from './refusal.js';
export { authLogRoutes, logOutput } from './routes.js';
