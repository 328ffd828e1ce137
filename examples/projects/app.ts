import express, { type Express, type NextFunction, type Request, type Response } from 'express';
import { createMiddleware, TenantryError, type Tenantry, type User } from 'tenantry/sdk';
import { requireRank } from './approval.js';
import type { Query, TenantDatabases } from './databases.js';
import { Refusal } from './input.js';
import { leaverRoutes } from './leavers.js';
import { problemPage, signInPage } from './pages.js';
import { findUser } from './people.js';
import { projectRoutes } from './projects.js';
import { requireOwnForm, Sessions, type Session } from './sessions.js';
import { unlessMissing, type Secrets } from './set-up.js';
import { signInRoutes } from './sign-in.js';
import { STYLE } from './style.js';

export interface Settings extends Secrets {
  tenantry: Tenantry;
  databases: TenantDatabases;
  tenantryUrl: string;
  appUrl: string;
}

/** All that a signed-in route gets. `tenantry` and `query` are bound to the session's tenant. */
export interface Visit {
  session: Session;
  user: User;
  tenantry: Tenantry;
  query: Query;
}

const HEADERS = {
  'Content-Security-Policy': "default-src 'none'; style-src 'self'; base-uri 'none'; frame-ancestors 'none'",
  'Cache-Control': 'no-store',
};

export function createApp(settings: Settings): Express {
  const sessions = new Sessions();

  /** Tenant and user are read anew for each request, so a suspension or a change of role holds at once. */
  async function visitOf(session: Session): Promise<Visit | undefined> {
    const tenantry = settings.tenantry.forTenant(session.tenant.id);
    const tenant = await settings.tenantry.tenants.get(session.tenant.id).catch(unlessMissing);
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
  app.use(signInRoutes(settings, sessions));

  // Every route below has a user, and every form below is the session's own.
  app.use(createMiddleware(settings.tenantry).trackUsage(), async (request, response, next) => {
    const session = sessions.of(request);
    const visit = session && (await visitOf(session));
    if (!visit) return response.status(request.path === '/' ? 200 : 401).send(signInPage());
    const { tenant, userId, sid, expiresAt } = session;
    const { email, roles } = visit.user;
    request.tenantry = { tenantCode: tenant.code, userId, sessionId: sid, expiresAt, email, roles };
    response.locals = visit;
    if (request.method === 'POST') requireOwnForm(request, session);
    next();
  });

  app.post('/logout', async (_request, response: Response<string, Visit>) => {
    const { session, tenantry } = response.locals;
    sessions.end((each) => each === session);
    await tenantry.sessions.revoke(session.sid);
    response.redirect(303, '/');
  });

  app.use((request, response: Response<string, Visit>, next) => {
    requireRank(response.locals.user, request.method === 'POST' ? 'member' : 'viewer');
    next();
  });
  app.use(projectRoutes());
  app.use(() => {
    throw new Refusal(404, 'There is no such page.');
  });
  return app.use(showProblem);
}

/** Express's own refusals, such as of a form that is too large, have a `status` too. */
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
