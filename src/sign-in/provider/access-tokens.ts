import { decodeJwt, decodeProtectedHeader, type JWTPayload } from 'jose';
import { hasAccess } from '../../identity/directory/index.js';
import { findAccount } from '../../identity/roles/index.js';
import { invalidToken } from '../../identity/sessions/index.js';
import { AccessTokens, apiAudienceOf, isValidKey } from '../../identity/tokens/index.js';
import type { Bearer, VerifyAccessToken } from '../../identity/tokens/index.js';
import { epochSeconds, readId, wordsOf } from '../../platform/core/index.js';
import { NO_ORIGIN } from '../../platform/http/index.js';
import { ANONYMOUS } from '../../tenancy/events/index.js';
import { findClientFor, findResource } from '../applications/index.js';
import { findAccessToken } from './artifacts.js';
import type { IssuerDependencies } from './dependencies.js';
import { listRootKeys } from './root/keys.js';
import { scopesAllowedFor, STANDARD_SCOPES } from './scopes.js';

type Dependencies = Pick<IssuerDependencies, 'control' | 'transactions' | 'clock' | 'publicUrl'>;

interface Unverified {
  claims: JWTPayload;
  tenantId: string;
  clientId: string;
  keyId: string;
}

/** What a token claims to be, if it has the form of an issuer's JWT access token. */
export function peekAtAccessToken(token: string): Unverified | undefined {
  try {
    const { alg, typ, kid } = decodeProtectedHeader(token);
    const claims = decodeJwt(token);
    const [tenantId, clientId, keyId] = [claims.org_id, claims.client_id, kid].map((id) => readId(String(id)));
    if (alg !== 'RS256' || typ !== 'at+jwt' || !tenantId || !clientId || !keyId) return undefined;
    const hasTypes = typeof claims.exp === 'number' && typeof claims.sub === 'string' && typeof claims.aud === 'string';
    return hasTypes ? { claims, tenantId, clientId, keyId } : undefined;
  } catch {
    return undefined;
  }
}

/** One check for the access tokens of every entrance: an issuer's, and those of `/login`, which are for our own API. */
export function accessTokenVerifier(dependencies: Dependencies & { accessTokens: AccessTokens }): VerifyAccessToken {
  const ownApi = apiAudienceOf(dependencies.publicUrl);
  return async (token, audience = ownApi) => {
    const unverified = peekAtAccessToken(token);
    if ((unverified?.claims.aud ?? ownApi) !== audience) throw invalidToken('This token is for another API.');
    return unverified ? verifyIssuedToken(dependencies, token, unverified) : dependencies.accessTokens.verify(token);
  };
}

/**
 * Every JWT access token is stored as a hash when it is issued. Finding that hash proves more than the signature does:
 * these are the very bytes that we signed for this tenant, and neither the token nor its grant has been revoked.
 */
export async function verifyIssuedToken(
  { control, transactions, clock, publicUrl }: Dependencies,
  token: string,
  { claims, tenantId, clientId, keyId }: Unverified,
): Promise<Bearer> {
  const now = clock.now();
  if (Number(claims.exp) <= epochSeconds(now)) throw invalidToken('This access token has expired.');
  const atRoot = claims.iss === publicUrl;
  const isForOwnApi = claims.aud === apiAudienceOf(publicUrl);
  const [client, resource, rootKeys] = await control.together((db) =>
    Promise.all([
      findClientFor(db, tenantId, clientId),
      isForOwnApi ? undefined : findResource(db, String(claims.aud)),
      atRoot ? listRootKeys(db, now) : [],
    ]),
  );
  if (!client || !(isForOwnApi || resource)) throw invalidToken();
  if (atRoot && !rootKeys.some(({ id }) => id === keyId)) throw invalidToken();

  const withTenant = transactions.whileActive(tenantId, ANONYMOUS, NO_ORIGIN, invalidToken);
  const { tenant, found } = await withTenant(async (db) => {
    const reading = Promise.all([
      findAccessToken(db, atRoot, token),
      findAccount(db, readId(String(claims.sub)) ?? tenantId),
      atRoot || isValidKey(db, keyId),
    ]);
    return { tenant: db.tenant, found: await db.finishWith(reading) };
  });
  const [issued, account, hasValidKey] = found;
  if (!issued?.sessionId || !hasValidKey || !hasAccess(account))
    throw invalidToken('This token is not valid, or its session has ended.');
  const offered = [...STANDARD_SCOPES, ...(resource?.scopes ?? [])];
  const scopes = scopesAllowedFor(account, wordsOf(claims.scope)).filter((scope) => offered.includes(scope));
  return {
    tenant,
    account,
    sessionId: issued.sessionId,
    deadline: issued.deadline,
    claims,
    client: { clientId, scopes },
    isStillIssued: async (db) => Boolean(await findAccessToken(db, atRoot, token)),
  };
}
