import { Router } from 'express';
import * as jose from 'jose';
import * as openid from 'openid-client';
import type { Settings } from './app.js';
import { cookieIn, HttpError, textIn } from './input.js';
import type { Sessions } from './sessions.js';

const ATTEMPT = 'projects_attempt';
const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';

interface Provider {
  config: openid.Configuration;
  issuer: string;
  keys: jose.JWTVerifyGetKey;
}

export function signInRoutes(settings: Settings, sessions: Sessions): Router {
  const { tenantry, tenantryUrl, appUrl, clientId, clientSecret } = settings;
  const providers = new Map<string, Provider>();

  /** The user supplies only the tenant's code, so every issuer that we contact is one of our own Tenantry's. */
  async function providerOf(code: string): Promise<Provider> {
    const unknown = new HttpError(404, 'No active company has this code.');
    if (!/^[a-z0-9_-]{1,50}$/.test(code)) throw unknown;
    const known = providers.get(code);
    if (known) return known;
    const url = new URL(`${tenantryUrl}/t/${code}/.well-known/openid-configuration`);
    const execute = url.protocol === 'http:' ? [openid.allowInsecureRequests] : [];
    const config = await openid.discovery(url, clientId, clientSecret, undefined, { execute }).catch((error: Error) => {
      throw error.cause instanceof Response && error.cause.status < 500 ? unknown : error;
    });
    const { issuer, jwks_uri } = config.serverMetadata();
    const provider = { config, issuer, keys: jose.createRemoteJWKSet(new URL(jwks_uri!)) };
    providers.set(code, provider);
    return provider;
  }

  /** OpenID Connect Back-Channel Logout 1.0, section 2.6. The unverified `iss` only chooses the keys. */
  async function verifyLogout(token: string): Promise<{ code: string; sid: string }> {
    const code = String(jose.decodeJwt(token).iss).split('/').at(-1)!;
    const { issuer, keys } = await providerOf(code);
    const checks = { issuer, audience: clientId, typ: 'logout+jwt', maxTokenAge: 300, clockTolerance: 30 };
    const { payload } = await jose.jwtVerify<{ events?: Record<string, object> }>(token, keys, checks);
    if (!payload.events?.[LOGOUT_EVENT] || 'nonce' in payload || typeof payload.sid !== 'string') {
      throw new Error('It is not a logout token.');
    }
    return { code, sid: payload.sid };
  }

  const router = Router();

  router.get('/login', async (request, response) => {
    const code = textIn(request.query, 'company').toLowerCase();
    const { config } = await providerOf(code);
    const state = openid.randomState();
    const verifier = openid.randomPKCECodeVerifier();
    const target = openid.buildAuthorizationUrl(config, {
      redirect_uri: `${appUrl}/callback`,
      scope: 'openid',
      state,
      code_challenge: await openid.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
    });
    response.cookie(ATTEMPT, `${code}.${state}.${verifier}`, { httpOnly: true, sameSite: 'lax', maxAge: 600_000 });
    response.redirect(target.href);
  });

  router.get('/callback', async (request, response) => {
    const [code, expectedState, pkceCodeVerifier] = cookieIn(request, ATTEMPT).split('.');
    response.clearCookie(ATTEMPT);
    if (!code || !expectedState || !pkceCodeVerifier)
      throw new HttpError(400, 'This sign-in has expired. Start again.');
    const { config } = await providerOf(code);
    const tokens = await openid
      .authorizationCodeGrant(config, new URL(request.originalUrl, appUrl), { expectedState, pkceCodeVerifier })
      .catch((error: Error) => Promise.reject(new HttpError(400, `The sign-in failed: ${error.message}`)));
    const { sub, sid } = tokens.claims()!;
    // The tenant is the one whose issuer was just verified, whatever the claims say.
    const tenant = await tenantry.forTenant(code).tenants.current();
    sessions.start(response, { tenant, userId: sub, sid: String(sid) });
    response.redirect('/');
  });

  router.post('/hooks/logout', async (request, response) => {
    const { code, sid } = await verifyLogout(textIn(request.body, 'logout_token', 8000)).catch((error: Error) =>
      Promise.reject(new HttpError(400, `The logout token was refused: ${error.message}`)),
    );
    sessions.end((session) => session.tenant.code === code && session.sid === sid);
    response.end();
  });

  return router;
}
