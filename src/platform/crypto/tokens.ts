import { hash, randomBytes } from 'node:crypto';

const DISPLAY_PREFIX_LENGTH = 16;
const TENANT_TOKEN = /^([a-z]+)_[\w-]{43}([0-9a-f]{8})([0-9a-f]{4})([0-9a-f]{4})([0-9a-f]{4})([0-9a-f]{12})$/;

export function randomSecret(): string {
  return randomBytes(32).toString('base64url');
}

/** The token ends in its tenant's id, so that we know in which tenant's store to look up its hash. */
export function newTenantToken(kind: string, tenantId: string, secret = randomSecret()): string {
  return `${kind}_${secret}${tenantId.replaceAll('-', '')}`;
}

export function tenantOfToken(kind: string, token: string): string | undefined {
  const match = TENANT_TOKEN.exec(token);
  return match?.[1] === kind ? match.slice(2).join('-') : undefined;
}

/** Tokens have 256 random bits, so a fast hash without salt is enough. */
export function hashToken(token: string): Buffer {
  return hash('sha256', token, 'buffer');
}

export function displayPrefix(token: string): string {
  return token.slice(0, DISPLAY_PREFIX_LENGTH);
}
