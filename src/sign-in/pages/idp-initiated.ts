import { emailOf } from '../../identity/directory/index.js';
import { html } from '../../platform/core/index.js';
import { originOf, parameterOf, sendPage } from '../../platform/http/index.js';
import { signIn } from '../flow/index.js';
import { ticketMethod, type SsoDependencies } from '../methods/index.js';
import { findClientFor, OWN_ENTRY, SESSION_COOKIE, type IssuerRequest } from '../provider/index.js';
import { IDP_INITIATED_PATH } from './callbacks.js';

/**
 * Ends a sign-in that the provider began. The browser is signed in here and sent to the application, which then asks
 * for its tokens as usual (OpenID Connect Core, 4).
 */
export async function finishIdpInitiated(dependencies: SsoDependencies, issuerRequest: IssuerRequest): Promise<void> {
  const { tenant, issuer, provider, request, response } = issuerRequest;
  const { account, sessionId, connection } = await signIn(
    dependencies,
    { tenantCode: tenant.code, origin: originOf(request), deliver: async (_db, signedIn) => signedIn },
    ticketMethod({ ticket: parameterOf(request, 'ticket'), page: issuer + IDP_INITIATED_PATH }),
  );
  const clientId = connection?.type === 'saml' ? connection.defaultClientId : null;

  const seconds = tenant.authConfig.refreshTokenTtlSeconds;
  const session = new provider.Session();
  session.loginAccount({ accountId: account.id });
  session.sidFor(OWN_ENTRY, sessionId);
  await session.save(seconds);
  const cookie = { httpOnly: true, sameSite: 'lax', path: new URL(issuer).pathname, maxAge: seconds * 1000 } as const;
  provider.createContext(request, response).cookies.set(SESSION_COOKIE, session.jti, cookie);

  const client = clientId ? await findClientFor(dependencies.control, tenant.id, clientId) : undefined;
  if (!client?.initiateLoginUri)
    return sendPage(response, 200, 'You are signed in', html`<p>Open the application to go on.</p>`);
  const target = new URL(client.initiateLoginUri);
  target.searchParams.set('iss', issuer);
  target.searchParams.set('login_hint', emailOf(account.attributes) ?? account.attributes.userName);
  response.redirect(303, target.href);
}
