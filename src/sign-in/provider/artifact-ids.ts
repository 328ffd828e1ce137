import { newTenantToken, randomSecret, tenantOfToken } from '../../platform/crypto/index.js';
import { peekAtAccessToken } from './access-tokens.js';
import type { Issuer } from './dependencies.js';

const ROOT_TOKEN = 'oidc';

/** An id of the root issuer's ends in its tenant's, so that we know in which store to look for it. */
export function newArtifactId(issuer: Issuer, tenantId: string, secret = randomSecret()): string {
  return issuer.tenant ? secret : newTenantToken(ROOT_TOKEN, tenantId, secret);
}

/** This only says where to look. Nothing is believed until its hash is found there. */
export function tenantIdOfArtifact(issuer: Issuer, id: string): string | undefined {
  if (issuer.tenant) return issuer.tenant.id;
  return tenantOfToken(ROOT_TOKEN, id.slice(id.indexOf('.') + 1)) ?? peekAtAccessToken(id)?.tenantId;
}
