import { emailOf } from '../../identity/directory/index.js';
import { html } from '../../platform/core/index.js';
import { originOf, parameterOf, sendPage } from '../../platform/http/index.js';
import type { Tenant } from '../../tenancy/tenants/index.js';
import { findClientFor } from '../applications/index.js';
import { signIn } from '../flow/index.js';
import { ticketMethod, type SsoDependencies } from '../methods/index.js';
import {
  BrowserSessions,
  endReplacedSession,
  findSessionOfCookie,
  OWN_ENTRY,
  SESSION_COOKIE,
  type IssuerRequest,
} from '../provider/index.js';
import { IDP_INITIATED_PATH } from './callbacks.js';

/**
 * Ends a sign-in that the provider began. The browser is signed in at the tenant's issuer and at the root, and sent to
 * the application. That then asks either for its tokens as usual (OpenID Connect Core, 4).
 */
export async function finishIdpInitiated(
  dependencies: SsoDependencies,
  issuerRequest: IssuerRequest & { tenant: Tenant },
): Promise<void> {
  const { tenant, provider, request, response } = issuerRequest;
  const issuer = issuerRequest.issuer.url;
  const browser = new BrowserSessions(dependencies, request, response);
  const { cookies } = provider.createContext(request, response);
  const issuerCookie = cookies.get(SESSION_COOKIE);
  const { account, sessionId, connection, authTime, amr, secret } = await signIn(
    dependencies,
    {
      tenantCode: tenant.code,
      origin: originOf(request),
      async findSession(db, userId) {
        const atIssuer = await findSessionOfCookie(db, issuerCookie);
        const isTheirs = atIssuer?.payload.accountId === userId;
        return (await browser.findSessionId(db, userId)) ?? ((isTheirs && atIssuer.sessionId) || undefined);
      },
      async deliver(db, signedIn) {
        endReplacedSession(db, await findSessionOfCookie(db, issuerCookie), signedIn.sessionId);
        return { ...signedIn, secret: await browser.store(db, signedIn) };
      },
    },
    ticketMethod({ ticket: parameterOf(request, 'ticket'), page: issuer + IDP_INITIATED_PATH }),
  );
  browser.choose(secret);
  const clientId = connection?.type === 'saml' ? connection.defaultClientId : null;

  const seconds = tenant.authConfig.refreshTokenTtlSeconds;
  const session = new provider.Session();
  session.loginAccount({ accountId: account.id, loginTs: authTime, amr });
  session.sidFor(OWN_ENTRY, sessionId);
  await session.save(seconds);
  const cookie = { httpOnly: true, sameSite: 'lax', path: new URL(issuer).pathname, maxAge: seconds * 1000 } as const;
  cookies.set(SESSION_COOKIE, session.jti, cookie);

  const client = clientId ? await findClientFor(dependencies.control, tenant.id, clientId) : undefined;
  if (!client?.initiateLoginUri)
    return sendPage(response, 200, 'You are signed in', html`<p>Open the application to go on.</p>`);
  const target = new URL(client.initiateLoginUri);
  target.searchParams.set('iss', issuer);
  target.searchParams.set('organization', tenant.code);
  target.searchParams.set('login_hint', emailOf(account.attributes) ?? account.attributes.userName);
  response.redirect(303, target.href);
}
