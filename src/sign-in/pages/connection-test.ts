// A test goes through the whole of a sign-in and is then rolled back, so it makes no user and no session.
import { Router, type ErrorRequestHandler, type Request } from 'express';
import { z } from 'zod';
import { logAuth, type Happening } from '../../identity/auth-log/auth-log.js';
import { Refusal } from '../../identity/auth-log/refusal.js';
import { listGroupsOf } from '../../identity/directory/memberships.js';
import { showUser } from '../../identity/roles/shapes.js';
import type { Finish } from '../../identity/sessions/start-session.js';
import { AppError } from '../../platform/core/errors.js';
import { html } from '../../platform/core/html.js';
import { originOf } from '../../platform/http/origin.js';
import { sendPage, showFailures } from '../../platform/http/pages.js';
import { route, type Route } from '../../platform/http/route.js';
import type { Guards } from '../../tenancy/api-auth/guards.js';
import { ANONYMOUS } from '../../tenancy/events/record.js';
import { tenantInPath } from '../../tenancy/tenants/in-path.js';
import { issuerOf, type Tenant } from '../../tenancy/tenants/tenant.js';
import { readConnection, servesBrowsers } from '../connections/connections.js';
import { keep, peek } from '../connections/handles.js';
import { refused } from '../flow/attempt.js';
import { redeemTicket } from '../flow/tickets.js';
import type { SsoDependencies } from '../methods/dependencies.js';
import { sendToProvider } from './authentication-request.js';

const TEST_PATH = '/sso/test';

class Passed extends Error {
  constructor(readonly outcome: Happening) {
    super('The test passed.');
  }
}

const urlOf = (publicUrl: string, tenant: Tenant, handle: string): string =>
  `${issuerOf(publicUrl, tenant)}${TEST_PATH}/${handle}`;

const rollBack: Finish<never> = async (db, { account, details }) => {
  const { email, name, department, roles } = showUser(account);
  const groups = (await listGroupsOf(db, account.id)).map(({ display }) => display);
  throw new Passed({
    action: 'SSO_TESTED',
    email,
    details: { ...details, user: { email, name, department, groups, roles } },
  });
};

export function testRoutes({ guards, publicUrl }: { guards: Guards; publicUrl: string }): Route[] {
  return [
    route({
      method: 'post',
      path: '/sso/connections/:id/test',
      summary: 'Get the URL of a test sign-in, which makes no user and no session',
      access: guards.tenant('sso:update'),
      output: z.object({ url: z.string().describe('Open it in a browser within 30 minutes.') }),
      handle: ({ auth, id }) =>
        auth.withTenant(async (db) => {
          if (!servesBrowsers(await readConnection(db, id))) {
            throw new AppError(
              'INVALID_STATE',
              'Only a SAML or OIDC connection that is complete and switched on can be tested.',
            );
          }
          return { url: urlOf(publicUrl, db.tenant, keep(db, 'test', { connectionId: id })) };
        }),
    }),
  ];
}

/** Whoever runs a test is told the exact reason, which a person who signs in is not. */
export const explainTestRefusal: ErrorRequestHandler = (error: Error, _request, response, next) => {
  const isTest = String(response.locals.retryUrl).includes(`${TEST_PATH}/`);
  next(
    isTest && error.cause instanceof Refusal
      ? new AppError('INVALID_STATE', `${error.cause.reason}: ${error.cause.message}`)
      : error,
  );
};

export function testPages(dependencies: SsoDependencies): Router {
  const { door, publicUrl, log } = dependencies;
  return Router()
    .get(`/t/:code${TEST_PATH}/:handle`, async (request: Request, response) => {
      const [tenant, handle, { ticket }] = [
        await tenantInPath(door, request),
        String(request.params.handle),
        request.query,
      ];
      const withTenant = door.asVisitor(tenant.id, ANONYMOUS, originOf(request), refused);
      const test = await withTenant((db) => peek(db, 'test', handle));
      if (!test) throw new AppError('INVALID_STATE', 'This test has expired. Start another.');
      const url = (response.locals.retryUrl = urlOf(publicUrl, tenant, handle));
      if (typeof ticket !== 'string') {
        const connection = await withTenant((db) => readConnection(db, test.connectionId));
        return sendToProvider(dependencies, response, { tenant, withTenant, connection, returnTo: url });
      }
      const outcome = await redeemTicket(
        door,
        { tenant, origin: originOf(request), ticket, page: url },
        () => rollBack,
      ).catch((error: unknown) => (error instanceof Passed ? error.outcome : Promise.reject(error)));
      await withTenant(async (db) => logAuth(db, outcome));
      sendPage(
        response,
        200,
        'The test passed',
        html`<p>${outcome.email} could sign in. Close this tab to see what arrived.</p>`,
      );
    })
    .use('/t', explainTestRefusal, showFailures('The test failed', log));
}
