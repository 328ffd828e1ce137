export { endOidcSessions, expireArtifacts, findBrowserSession, listParticipants, OWN_ENTRY } from './artifacts.js';
export { clientRoutes } from './client-routes.js';
export { findClientFor } from './clients.js';
export { Issuers, SESSION_COOKIE, SIGN_IN_PATH, type IssuerDependencies, type Visit } from './issuers.js';
