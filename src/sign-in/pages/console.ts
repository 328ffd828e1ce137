// How an admin who has no password gets into the console. The console keeps `state` to itself while the browser is
// away, and a ticket is good only together with it.
import { Router } from 'express';
import { z } from 'zod';
import { AppError, html } from '../../platform/core/index.js';
import { sendPage, showFailures } from '../../platform/http/index.js';
import { connectionFor, findConnections, findVerifiedDomain, servesBrowsers } from '../connections/index.js';
import { consoleReturnUrl } from '../flow/index.js';
import type { SsoDependencies } from '../methods/index.js';
import { anonymousAccess } from './anonymous-access.js';
import { sendToProvider } from './authentication-request.js';

const start = z.object({
  state: z.string().regex(/^[0-9a-f]{32}$/),
  email: z
    .string()
    .max(254)
    .regex(/^\P{Cc}*$/u),
  connection: z.uuid().optional(),
});

export function consoleSignInPages(dependencies: SsoDependencies): Router {
  const { transactions, control, publicUrl, log } = dependencies;
  return Router()
    .get('/t/:code/sso/console', async (request, response) => {
      response.locals.retryUrl = `${publicUrl}/console`;
      const { data: query } = start.safeParse(request.query);
      if (!query) throw new AppError('UNREADABLE_REQUEST', 'Start this sign-in from the console.');
      const { tenant, withTenant } = await anonymousAccess(transactions, request);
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
      const returnTo = consoleReturnUrl(publicUrl, query.state);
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
