/**
 * Sessions (`sessions`): starting, listing and ending them.
 *
 * Every token, code and browser cookie belongs to one session and works only while it lives. So `endSessions` ends them
 * all in one statement.
 */
export { endSessions, revokeSessions } from './end-sessions.js';
export type { EndReason } from './entities.js';
export { revokedOutput, sessionRoutes } from './routes.js';
export {
  eraseSessionsOf,
  expireSessions,
  hasSignedInFrom,
  isLive,
  listSessions,
  renewalOf,
  type Session,
} from './sessions.js';
export { invalidToken, lockSignedIn } from './signed-in.js';
export { logLogin, startSession, type Login } from './start-session.js';
