/**
 * The SCIM 2.0 server (RFC 7643 and 7644), with its credentials and its request log (`scim_tokens`, `scim_clients`,
 * `revoked_scim_secrets`, `scim_settings`, `scim_requests`). A request enters at `handler.ts`.
 *
 * It accepts each provider's dialect and answers in the standard one. It only translates: `identity/provisioning` makes
 * the changes. Whatever it skips or drops is noted in the request log.
 */
export { ScimAuthenticator } from './authenticate.js';
export { scimClientRoutes, scimTokenEndpoint } from './clients.js';
export { requestLogEraser, scimCredentialErasers } from './erasure.js';
export { warnOfExpiries } from './expiry.js';
export { SCIM_PATH, scimHandler } from './handler.js';
export { expireRevokedSecrets, Refusals } from './refusals.js';
export { expireRequests, listRequests, RequestLog } from './request-log.js';
export { scimAdminRoutes } from './routes.js';
export { scimSettingsRoutes } from './settings.js';
export { createToken } from './tokens.js';
