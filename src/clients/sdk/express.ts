import type { Tenantry } from './client.js';
import { TenantryError } from './errors.js';
import type { Identity, Verifying } from './identity.js';

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Express's types can be extended in no other way.
  namespace Express {
    interface Request {
      /** Set by Tenantry's `authenticate`. */
      tenantry?: Identity;
    }
  }
}

/** As much of Express as is used here, so that the SDK needs neither it nor its types. */
interface Request extends Express.Request {
  method: string;
  headers: Record<string, string | string[] | undefined>;
  baseUrl?: string;
  route?: { path?: unknown };
}

interface Response {
  statusCode: number;
  setHeader(name: string, value: string): unknown;
  end(body: string): unknown;
  once(event: 'close', listener: () => void): unknown;
}

type Handler = (request: Request, response: Response, next: (error?: unknown) => void) => void;

export interface Middleware {
  /** Verifies the bearer token, and refuses an `X-Tenant-Code` or `X-Tenant-ID` that is not its user's tenant. */
  authenticate: Handler;
  /** Any one of these. */
  requireRole(...roles: string[]): Handler;
  /** All of these. */
  requirePermission(...permissions: string[]): Handler;
  /** All of these, in the plan of the user's tenant. */
  requireEntitlement(...entitlements: string[]): Handler;
  /** Tracks an `api_call` for the tenant in `request.tenantry`, once the response has gone. */
  trackUsage(tracking?: { onError?(error: unknown): void }): Handler;
}

/** Past this many calls that Tenantry has not yet answered, more are reported to `onError` and not tracked. */
const MAX_UNTRACKED = 1000;

/** How each identity that some middleware has put on a request was verified. */
const verifiedBy = new WeakMap<Identity, { tenantry: Tenantry; offline: boolean | undefined }>();

class Refusal extends Error {
  constructor(
    readonly statusCode: 401 | 403,
    message: string,
  ) {
    super(message);
  }
}

export function createMiddleware(tenantry: Tenantry, verifying: Verifying = {}): Middleware {
  const tenantIds = new Map<string, string>();
  let untracked = 0;

  async function verify(request: Request, how: Verifying): Promise<Identity> {
    const token = /^\s*Bearer\s+(\S+)/i.exec(headerOf(request, 'authorization'))?.[1];
    if (!token) throw new Refusal(401, 'Send an access token as "Authorization: Bearer …".');
    return tenantry.verifyAccessToken(token, how).catch((error: unknown) => {
      throw error instanceof TenantryError && error.code === 'INVALID_TOKEN' ? new Refusal(401, error.message) : error;
    });
  }

  async function idOf({ tenantId, tenantCode }: Identity): Promise<string> {
    const id = tenantId ?? tenantIds.get(tenantCode) ?? (await tenantry.forTenant(tenantCode).tenants.current()).id;
    tenantIds.set(tenantCode, id);
    return id;
  }

  /** Other middleware may have verified the token for another API, offline, or by a client that takes other tenants. */
  function canRelyOn(identity: Identity): boolean {
    if (identity.audience !== verifying.audience?.trim()) return false;
    const earlier = verifiedBy.get(identity);
    return !earlier || (earlier.tenantry === tenantry && (verifying.offline || !earlier.offline));
  }

  async function identify(request: Request): Promise<Identity> {
    if (!request.tenantry || !canRelyOn(request.tenantry)) {
      request.tenantry = await verify(request, verifying);
      verifiedBy.set(request.tenantry, { tenantry, offline: verifying.offline });
    }
    const identity = request.tenantry;
    const [code, id] = ['x-tenant-code', 'x-tenant-id'].map((name) => headerOf(request, name).trim().toLowerCase());
    if ((code && code !== identity.tenantCode) || (id && id !== (await idOf(identity)))) {
      throw new Refusal(403, 'This token belongs to another tenant.');
    }
    return identity;
  }

  /** Offline, a list that the token does not give is asked for. */
  async function listOf(request: Request, name: 'roles' | 'permissions' | 'entitlements'): Promise<string[]> {
    const identity = await identify(request);
    const given = identity.omitted?.includes(name) ? undefined : identity[name];
    return given ?? (await verify(request, { audience: verifying.audience }))[name] ?? [];
  }

  async function track(
    { tenantCode }: Identity,
    { method, baseUrl = '', route }: Request,
    status: number,
  ): Promise<void> {
    if (untracked >= MAX_UNTRACKED) throw new Error('Tenantry is too far behind to track this call.');
    // The route's pattern and not the URL, which can hold a secret.
    const endpoint = `${method} ${route ? baseUrl + String(route.path) : 'other'}`;
    untracked++;
    const tracked = tenantry.forTenant(tenantCode).usage.track({ metric: 'api_call', value: 1, endpoint, status });
    await tracked.finally(() => untracked--);
  }

  return {
    authenticate: guard(identify),
    requireRole: (...roles) =>
      guard(async (request) => {
        const held = await listOf(request, 'roles');
        if (!roles.some((role) => held.includes(role)))
          throw new Refusal(403, `This needs the role ${roles.join(' or ')}.`);
      }),
    requirePermission: (...permissions) =>
      guard(async (request) => {
        const held = await listOf(request, 'permissions');
        const lacking = permissions.find((permission) => !held.includes(permission) && !held.includes('admin:*'));
        if (lacking) throw new Refusal(403, `This needs the permission ${lacking}.`);
      }),
    requireEntitlement: (...entitlements) =>
      guard(async (request) => {
        const held = await listOf(request, 'entitlements');
        const lacking = entitlements.find((entitlement) => !held.includes(entitlement));
        if (lacking) throw new Refusal(403, `This needs a plan with the entitlement ${lacking}.`);
      }),
    trackUsage:
      ({ onError = (error: unknown) => console.warn('Usage was not tracked:', error) } = {}) =>
      (request, response, next) => {
        response.once(
          'close',
          () => void (request.tenantry && track(request.tenantry, request, response.statusCode).catch(onError)),
        );
        next();
      },
  };
}

function headerOf(request: Request, name: string): string {
  return String(request.headers[name] ?? '');
}

/** Any other failure is the application's and not its caller's, so Tenantry's own 401 or 404 is not passed on as such. */
function guard(check: (request: Request) => Promise<unknown>): Handler {
  return (request, response, next) => {
    check(request).then(
      () => next(),
      (error: unknown) => {
        if (!(error instanceof Refusal)) {
          return next(Object.assign(new Error('Tenantry could not be asked.', { cause: error }), { statusCode: 503 }));
        }
        const { statusCode, message } = error;
        const [name, code] = statusCode === 401 ? ['Unauthorized', 'UNAUTHORIZED'] : ['Forbidden', 'FORBIDDEN'];
        response.statusCode = statusCode;
        response.setHeader('Content-Type', 'application/json');
        if (statusCode === 401) response.setHeader('WWW-Authenticate', 'Bearer');
        response.end(JSON.stringify({ statusCode, error: name, message, code }));
      },
    );
  };
}
