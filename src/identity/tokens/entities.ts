import type { JsonWebKey } from 'node:crypto';
import { column, storeEntity } from '../../platform/database/index.js';

export const ALGORITHMS = ['ES256', 'RS256', 'HS256'] as const;

export type Algorithm = (typeof ALGORITHMS)[number];

/** A tenant's keys and the root issuer's are stored alike. */
export const signingKeyColumns = {
  id: column.uuid(),
  algorithm: column.text<Algorithm>(),
  /** Null for a shared secret. */
  publicJwk: column.json<JsonWebKey>().nullable(),
  /** The private JWK, or the shared secret. */
  sealedSecret: column.text(),
  createdAt: column.timestamptz(),
  /** Null for the key that signs. One that has been replaced still verifies until then. */
  validUntil: column.timestamptz().nullable(),
};

export const SigningKeyEntity = storeEntity('signing_keys', ['id'], signingKeyColumns);

export const RefreshTokenEntity = storeEntity('refresh_tokens', ['hash'], {
  hash: column.bytea(),
  sessionId: column.uuid(),
  expiresAt: column.timestamptz(),
  usedAt: column.timestamptz().nullable(),
});
