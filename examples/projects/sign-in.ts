import { Router } from 'express';
import * as jose from 'jose';
import * as openid from 'openid-client';
import type { Settings } from './app.js';
import { cookieIn, HttpError, textIn } from './input.js';
import type { Sessions } from './sessions.js';

const ATTEMPT = 'projects_attempt';
const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';

/** One issuer serves every company. Its page finds the person's own, by their email. */
export async function signInRoutes(settings: Settings, sessions: Sessions): Promise<Router> {
  const { tenantry, tenantryUrl, appUrl, clientId, clientSecret } = settings;
  const execute = tenantryUrl.startsWith('http:') ? [openid.allowInsecureRequests] : [];
  const config = await openid.discovery(new URL(tenantryUrl), clientId, clientSecret, undefined, { execute });
  const { issuer, jwks_uri } = config.serverMetadata();
  const keys = jose.createRemoteJWKSet(new URL(jwks_uri!));

  /** Gives the id of the session that has ended (OpenID Connect Back-Channel Logout 1.0, section 2.6). */
  async function verifyLogout(token: string): Promise<string> {
    const checks = { issuer, audience: clientId, typ: 'logout+jwt', maxTokenAge: 300, clockTolerance: 30 };
    const { payload } = await jose.jwtVerify<{ events?: Record<string, object> }>(token, keys, checks);
    if (!payload.events?.[LOGOUT_EVENT] || 'nonce' in payload || typeof payload.sid !== 'string') {
      throw new Error('It is not a logout token.');
    }
    return payload.sid;
  }

  const router = Router();

  // A link with `?company=<code>` goes straight to that company, and switches to it.
  router.get('/login', async (request, response) => {
    const state = openid.randomState();
    const verifier = openid.randomPKCECodeVerifier();
    const target = openid.buildAuthorizationUrl(config, {
      redirect_uri: `${appUrl}/callback`,
      scope: 'openid',
      state,
      code_challenge: await openid.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
      ...('company' in request.query && { organization: textIn(request.query, 'company') }),
    });
    response.cookie(ATTEMPT, `${state}.${verifier}`, { httpOnly: true, sameSite: 'lax', maxAge: 600_000 });
    response.redirect(target.href);
  });

  router.get('/callback', async (request, response) => {
    const [expectedState, pkceCodeVerifier] = cookieIn(request, ATTEMPT).split('.');
    response.clearCookie(ATTEMPT);
    if (!expectedState || !pkceCodeVerifier) throw new HttpError(400, 'This sign-in has expired. Start again.');
    const tokens = await openid
      .authorizationCodeGrant(config, new URL(request.originalUrl, appUrl), { expectedState, pkceCodeVerifier })
      .catch((error: Error & { error_description?: string }) => {
        throw new HttpError(400, `The sign-in failed: ${error.error_description ?? error.message}`);
      });
    const { sub, sid, org_id: tenantId } = tokens.claims()!;
    sessions.start(response, { tenant: await tenantry.tenants.get(String(tenantId)), userId: sub, sid: String(sid) });
    response.redirect('/');
  });

  router.post('/hooks/logout', async (request, response) => {
    const sid = await verifyLogout(textIn(request.body, 'logout_token', 8000)).catch((error: Error) =>
      Promise.reject(new HttpError(400, `The logout token was refused: ${error.message}`)),
    );
    sessions.end((session) => session.sid === sid);
    response.end();
  });

  return router;
}
