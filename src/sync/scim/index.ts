export { ScimAuthenticator } from './authenticate.js';
export { scimClientRoutes, scimTokenEndpoint } from './clients.js';
export { SCIM_PATH, scimHandler } from './handler.js';
export { expireRequests, listRequests, RequestLog } from './request-log.js';
export { scimAdminRoutes } from './routes.js';
export { createToken } from './tokens.js';
