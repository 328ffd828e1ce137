/**
 * Tenantry as an OpenID provider toward the application, on oidc-provider: an issuer for each tenant, its clients, and
 * what it issues (`oidc_clients`, `oidc_artifacts`, `oidc_participants`).
 *
 * Whatever it issues to a user works only while their Tenantry session lives.
 */
export { endOidcSessions, expireArtifacts, findBrowserSession, listParticipants, OWN_ENTRY } from './artifacts.js';
export { clientRoutes } from './client-routes.js';
export { findClientFor } from './clients.js';
export { providerErasers } from './erasure.js';
export { Issuers, type IssuerRequest } from './issuers.js';
export { SESSION_COOKIE, SIGN_IN_PATH } from './names.js';
