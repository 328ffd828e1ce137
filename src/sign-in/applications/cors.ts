import type { RequestHandler } from 'express';
import { AppError, MINUTE } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { isClientOrigin } from './clients.js';

const MAX_ORIGIN_LENGTH = 300;

const ALLOWED_IN_REQUESTS = {
  'Access-Control-Allow-Methods': 'GET, POST, PUT, PATCH, DELETE',
  'Access-Control-Max-Age': String(10 * MINUTE),
};

const EXPOSED_HEADERS =
  'Content-Disposition, Retry-After, WWW-Authenticate, X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset, X-Request-Id';

/**
 * Lets a page at the origin of a client's redirect URI call the API. The headers are set before any route runs, so an
 * error has them too. The API takes no cookies, so credentials are never allowed.
 */
export function allowClientOrigins({ control, publicUrl }: { control: ControlDb; publicUrl: string }): RequestHandler {
  const ownOrigin = new URL(publicUrl).origin;
  return async (request, response, next) => {
    const { origin, 'access-control-request-headers': askedHeaders } = request.headers;
    response.vary('Origin');
    if (!origin || origin === ownOrigin) return next();
    const allowed = origin.length <= MAX_ORIGIN_LENGTH && (await isClientOrigin(control, origin));
    if (allowed)
      response.set({ 'Access-Control-Allow-Origin': origin, 'Access-Control-Expose-Headers': EXPOSED_HEADERS });
    if (request.method !== 'OPTIONS' || !request.headers['access-control-request-method']) return next();
    if (!allowed) throw new AppError('FORBIDDEN', "This origin is not that of any OIDC client's redirect URI.");
    response.set({ ...ALLOWED_IN_REQUESTS, ...(askedHeaders && { 'Access-Control-Allow-Headers': askedHeaders }) });
    response.status(204).end();
  };
}
