/** Below the issuer: where oidc-provider sends a browser that has to sign in. */
export const SIGN_IN_PATH = '/sign-in';

export const SESSION_COOKIE = 'tenantry_session';

export const LOGOUT_PATH = '/session/end';

/** What oidc-provider serves of the root issuer. A tenant's issuer has all of `/t/<code>` to itself. */
export const ROOT_PATHS = [
  '/.well-known/openid-configuration',
  '/.well-known/oauth-authorization-server',
  '/jwks',
  '/auth',
  '/auth/:uid',
  '/token',
  '/token/introspection',
  '/token/revocation',
  '/userinfo',
];
