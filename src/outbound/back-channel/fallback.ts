import type { ErrorRequestHandler } from 'express';
import sql from 'sql-template-tag';
import { jwksOf, PUBLIC_DOCUMENT_HEADERS } from '../../identity/tokens/index.js';
import { fold, type Clock } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { issuerOf, isTenantRefusal, type TenantTransactions } from '../../tenancy/tenants/index.js';
import { findClosedIssuerKeys } from './closed-issuers.js';
import { hasLogouts } from './logouts.js';

interface Dependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  clock: Clock;
  publicUrl: string;
}

const DOCUMENT_PATH = /^\/t\/([\w-]+)\/(jwks|\.well-known\/(?:openid-configuration|oauth-authorization-server))\/?$/;

/**
 * An issuer that is not active refuses every request. While it has logouts under way, this answers in its place the two
 * that an application needs to verify them: discovery and the JWKS.
 */
export function closedIssuerFallback({ control, transactions, clock, publicUrl }: Dependencies): ErrorRequestHandler {
  return async (error, request, response, next) => {
    const [, typed, document] = DOCUMENT_PATH.exec(request.path) ?? [];
    if (!typed || !['GET', 'HEAD'].includes(request.method) || !isTenantRefusal(error)) return next(error);
    const code = fold(typed);
    const keys = await findClosedIssuerKeys(control, sql`tenant_code = ${code}`, clock.now());
    if (keys.length === 0) {
      // A suspended or terminated tenant serves its own JWKS.
      const tenant = document === 'jwks' ? undefined : await transactions.cachedTenantByCode(code);
      if (!tenant || !(await hasLogouts(control, tenant.id))) return next(error);
    }
    response
      .set(PUBLIC_DOCUMENT_HEADERS)
      .json(document === 'jwks' ? jwksOf(keys) : metadataOf(issuerOf(publicUrl, { code })));
  };
}

/** The members that OpenID Connect Discovery 1.0, section 3, requires. */
function metadataOf(issuer: string): object {
  return {
    issuer,
    authorization_endpoint: `${issuer}/auth`,
    token_endpoint: `${issuer}/token`,
    jwks_uri: `${issuer}/jwks`,
    response_types_supported: ['code'],
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: ['RS256', 'ES256'],
    backchannel_logout_supported: true,
    backchannel_logout_session_supported: true,
  };
}
