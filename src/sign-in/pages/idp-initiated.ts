import { emailOf } from '../../identity/directory/user.js';
import { startSession } from '../../identity/sessions/start-session.js';
import { html } from '../../platform/core/html.js';
import { parameterOf } from '../../platform/http/body.js';
import { originOf } from '../../platform/http/origin.js';
import { sendPage } from '../../platform/http/pages.js';
import { redeemTicket } from '../flow/tickets.js';
import type { SsoDependencies } from '../methods/dependencies.js';
import { OWN_ENTRY } from '../provider/artifacts.js';
import { findClientFor } from '../provider/clients.js';
import { SESSION_COOKIE, type Visit } from '../provider/issuers.js';
import { ARRIVAL_PATH } from './callbacks.js';

/**
 * Ends a sign-in that the provider began. The browser is signed in here and sent to the application, which then asks
 * for its tokens as usual (OpenID Connect Core, 4).
 */
export async function arrive({ door, control }: SsoDependencies, visit: Visit): Promise<void> {
  const { tenant, issuer, provider, request, response } = visit;
  const ticket = parameterOf(request, 'ticket');
  const { account, sessionId, clientId } = await redeemTicket(
    door,
    { ...visit, origin: originOf(visit.request), ticket, page: issuer + ARRIVAL_PATH },
    (connection) => async (db, signIn) => ({
      account: signIn.account,
      sessionId: await startSession(db, signIn),
      clientId: connection.type === 'saml' ? connection.defaultClientId : null,
    }),
  );

  const seconds = tenant.authConfig.refreshTokenTtlSeconds;
  const session = new provider.Session();
  session.loginAccount({ accountId: account.id });
  session.sidFor(OWN_ENTRY, sessionId);
  await session.save(seconds);
  const cookie = { httpOnly: true, sameSite: 'lax', path: new URL(issuer).pathname, maxAge: seconds * 1000 } as const;
  provider.createContext(request, response).cookies.set(SESSION_COOKIE, session.jti, cookie);

  const client = clientId ? await findClientFor(control, tenant.id, clientId) : undefined;
  if (!client?.initiateLoginUri)
    return sendPage(response, 200, 'You are signed in', html`<p>Open the application to go on.</p>`);
  const target = new URL(client.initiateLoginUri);
  target.searchParams.set('iss', issuer);
  target.searchParams.set('login_hint', emailOf(account.attributes) ?? account.attributes.userName);
  response.redirect(303, target.href);
}
