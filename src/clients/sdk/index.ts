export type { Identity, Verifying } from './access-tokens.js';
export { Tenantry } from './client.js';
export {
  AuthenticationError,
  ConflictError,
  InvalidRequestError,
  NotFoundError,
  PermissionError,
  RateLimitError,
  TenantryError,
  TenantryNetworkError,
  TenantryTimeoutError,
} from './errors.js';
export { createMiddleware, type Middleware } from './express.js';
export type * from './generated.js';
export type { Input, Output, Page, Route } from './methods.js';
export { isId, type Options } from './transport.js';
export { verifyWebhook, type ReceivedWebhook } from './verify-webhook.js';
export type { Waiting } from './wait.js';
