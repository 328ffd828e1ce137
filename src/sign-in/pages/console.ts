// How an admin who has no password gets into the console. The console keeps `state` to itself while the browser is
// away, and a ticket is good only together with it.
import { Router } from 'express';
import { z } from 'zod';
import type { AccessTokens } from '../../identity/tokens/access-tokens.js';
import { grantTokens } from '../../identity/tokens/refresh.js';
import { tokenPairOf, tokenPairOutput } from '../../identity/tokens/token-pair.js';
import { AppError } from '../../platform/core/errors.js';
import { html } from '../../platform/core/html.js';
import { lookUpField } from '../../platform/http/fields.js';
import { originOf } from '../../platform/http/origin.js';
import { sendPage, showFailures } from '../../platform/http/pages.js';
import { ANYONE, route, type Route } from '../../platform/http/route.js';
import { ANONYMOUS } from '../../tenancy/events/record.js';
import { tenantInPath } from '../../tenancy/tenants/in-path.js';
import { connectionFor, findConnections, servesBrowsers } from '../connections/connections.js';
import { findVerifiedDomain } from '../connections/domains.js';
import { refused } from '../flow/attempt.js';
import { redeemTicket } from '../flow/tickets.js';
import type { SsoDependencies } from '../methods/dependencies.js';
import { sendToProvider } from './authentication-request.js';

const start = z.object({
  state: z.string().regex(/^[0-9a-f]{32}$/),
  email: z
    .string()
    .max(254)
    .regex(/^\P{Cc}*$/u),
  connection: z.uuid().optional(),
});

const returnUrlOf = (publicUrl: string, state: string): string => `${publicUrl}/console/sso/${state}`;

export function consoleSignInPages(dependencies: SsoDependencies): Router {
  const { door, control, publicUrl, log } = dependencies;
  return Router()
    .get('/t/:code/sso/console', async (request, response) => {
      response.locals.retryUrl = `${publicUrl}/console`;
      const { data: query } = start.safeParse(request.query);
      if (!query) throw new AppError('UNREADABLE_REQUEST', 'Start this sign-in from the console.');
      const tenant = await tenantInPath(door, request);
      const withTenant = door.asVisitor(tenant.id, ANONYMOUS, originOf(request), refused);
      const connections = (await withTenant(findConnections)).filter(servesBrowsers);
      if (connections.length === 0)
        throw new AppError('INVALID_STATE', 'This organization has no single sign-on. Use your password.');
      const connection =
        connections.find(({ id }) => id === query.connection) ??
        connectionFor(connections, await findVerifiedDomain(control, query.email));
      if (!connection) {
        const links = connections.map(({ id, name }) => {
          const url = `?${new URLSearchParams({ ...query, connection: id })}`;
          return html`<p><a href="${url}">Continue with ${name}</a></p>`;
        });
        return sendPage(response, 200, `Sign in to ${tenant.name}`, html`${links}`);
      }
      const returnTo = returnUrlOf(publicUrl, query.state);
      await sendToProvider(dependencies, response, {
        tenant,
        withTenant,
        connection,
        returnTo,
        loginHint: query.email,
      });
    })
    .use('/t', showFailures('You are not signed in', log));
}

export function ticketRoutes({
  door,
  publicUrl,
  accessTokens,
}: SsoDependencies & { accessTokens: AccessTokens }): Route[] {
  return [
    route({
      method: 'post',
      path: '/sso/ticket',
      summary: "Finish the console's sign-in through a provider",
      access: ANYONE,
      body: z.strictObject({ tenantCode: lookUpField, ticket: lookUpField, state: lookUpField }),
      output: tokenPairOutput,
      async handle({ auth: { origin }, body: { tenantCode, ticket, state } }) {
        const tenant = await door.lastSeenByCode(tenantCode);
        if (!tenant) throw refused();
        const page = returnUrlOf(publicUrl, state);
        return tokenPairOf(accessTokens, await redeemTicket(door, { tenant, origin, ticket, page }, () => grantTokens));
      },
    }),
  ];
}
