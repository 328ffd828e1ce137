/**
 * The log of sign-ins, sign-outs and credentials (`auth_logs`), and `Refusal`, with which a sign-in is turned down.
 *
 * The log has the exact reason for every refusal, and never a secret.
 */
export {
  eraseAuthLogOf,
  expireAuthLog,
  listAuthLog,
  logAuth,
  logLogoutsSql,
  type AuthLogFields,
  type LogEntry,
} from './auth-log.js';
export { authLogEraser, namesInLogEntry } from './erasure.js';
export { logRefusal, Refusal } from './refusal.js';
export { authLogRoutes, logOutput } from './routes.js';
