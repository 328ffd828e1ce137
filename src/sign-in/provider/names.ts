/** Below the issuer: where oidc-provider sends a browser that has to sign in. */
export const SIGN_IN_PATH = '/sign-in';

export const SESSION_COOKIE = 'tenantry_session';
