import express, { type Express, type NextFunction, type Request, type Response } from 'express';
import { createMiddleware, TenantryError, type Tenantry, type User } from 'tenantry/sdk';
import { requireRole } from './approval.js';
import type { Query, TenantDatabases } from './databases.js';
import { HttpError } from './input.js';
import { leaverRoutes } from './leavers.js';
import { problemPage, signInPage } from './pages.js';
import { findUser } from './people.js';
import { projectRoutes } from './projects.js';
import { requireCsrfToken, Sessions, type Session } from './sessions.js';
import { ignoreNotFound, type Secrets } from './set-up.js';
import { signInRoutes } from './sign-in.js';
import { STYLE } from './style.js';

export interface Settings extends Secrets {
  tenantry: Tenantry;
  databases: TenantDatabases;
  tenantryUrl: string;
  appUrl: string;
}

/** All that a signed-in route gets. `tenantry` and `query` are bound to the session's tenant. */
export interface RequestContext {
  session: Session;
  user: User;
  tenantry: Tenantry;
  query: Query;
}

const HEADERS = {
  'Content-Security-Policy': "default-src 'none'; style-src 'self'; base-uri 'none'; frame-ancestors 'none'",
  'Cache-Control': 'no-store',
};

export async function createApp(settings: Settings): Promise<Express> {
  const sessions = new Sessions();

  /** The tenant and the user are read on every request, so a suspension or a change of role takes effect at once. */
  async function contextOf(session: Session): Promise<RequestContext | undefined> {
    const tenantry = settings.tenantry.forTenant(session.tenant.id);
    const tenant = await settings.tenantry.tenants.get(session.tenant.id).catch(ignoreNotFound);
    if (tenant?.status !== 'active') return undefined;
    const user = await findUser(tenantry, session.userId);
    return user?.active ? { session, user, tenantry, query: settings.databases.of(session.tenant.id) } : undefined;
  }

  const app = express().disable('x-powered-by');
  app.use((_request, response, next) => {
    response.set(HEADERS);
    next();
  });
  app.get('/style.css', (_request, response) => response.type('css').send(STYLE));
  app.use(leaverRoutes(settings));
  app.use(express.urlencoded());
  app.use(await signInRoutes(settings, sessions));

  // Every route below has a signed-in user, and every POST below has passed the CSRF check.
  app.use(createMiddleware(settings.tenantry).trackUsage(), async (request, response, next) => {
    const session = sessions.of(request);
    const context = session && (await contextOf(session));
    if (!context) return response.status(request.path === '/' ? 200 : 401).send(signInPage());
    const { tenant, userId, sid, expiresAt } = session;
    const { email, roles } = context.user;
    request.tenantry = { tenantCode: tenant.code, userId, sessionId: sid, expiresAt, email, roles };
    response.locals = context;
    if (request.method === 'POST') requireCsrfToken(request, session);
    next();
  });

  app.post('/logout', async (_request, response: Response<string, RequestContext>) => {
    const { session, tenantry } = response.locals;
    sessions.end((each) => each === session);
    await tenantry.sessions.revoke(session.sid);
    response.redirect(303, '/');
  });

  app.use((request, response: Response<string, RequestContext>, next) => {
    requireRole(response.locals.user, request.method === 'POST' ? 'member' : 'viewer');
    next();
  });
  app.use(projectRoutes());
  app.use(() => {
    throw new HttpError(404, 'There is no such page.');
  });
  return app.use(showProblem);
}

/** Express's own errors, such as for a form that is too large, have a `status` too. */
function showProblem(
  error: Error & { status?: number },
  _request: Request,
  response: Response,
  _next: NextFunction,
): void {
  const status = error.status ?? (error instanceof TenantryError ? 503 : 500);
  if (status >= 500) console.error(error);
  response.status(status).send(problemPage(status < 500 ? error.message : 'Something failed on our side. Try again.'));
}
