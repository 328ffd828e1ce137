import { column, controlEntity, storeEntity } from '../../platform/database/index.js';
import { createdByColumn } from '../../tenancy/api-auth/index.js';

export const OUTCOMES = ['failed', 'noted', 'clean'] as const;

export type Outcome = (typeof OUTCOMES)[number];

export interface LoggedRequest {
  requestId: string;
  tokenId: string;
  method: string;
  path: string;
  query: unknown;
  status: number;
  durationMs: number;
  userAgent: string | null;
  /** The `detail` of a refusal. */
  error: string | null;
  notes: string[];
  requestBody: unknown;
  responseBody: unknown;
  createdAt: Date;
}

export const ScimRequestEntity = storeEntity('scim_requests', ['outcome', 'id'], {
  outcome: column.text<Outcome>(),
  id: column.uuid(),
  entry: column.json<Omit<LoggedRequest, 'createdAt'>>(),
  createdAt: column.timestamptz(),
});

export const ScimTokenEntity = controlEntity('scim_tokens', ['id'], {
  id: column.uuid(),
  tenantId: column.uuid(),
  name: column.text(),
  hash: column.bytea(),
  prefix: column.text(),
  /** Set for a token that a client was given. */
  clientId: column.uuid().nullable(),
  expiresAt: column.timestamptz().nullable(),
  lastUsedAt: column.timestamptz().nullable(),
  createdBy: createdByColumn,
  createdAt: column.timestamptz(),
});

export const ScimClientEntity = controlEntity('scim_clients', ['id'], {
  id: column.uuid(),
  tenantId: column.uuid(),
  name: column.text(),
  secretHash: column.bytea(),
  expiresAt: column.timestamptz().nullable(),
  lastUsedAt: column.timestamptz().nullable(),
  createdBy: createdByColumn,
  createdAt: column.timestamptz(),
});

/** The hashes of revoked tokens and client secrets, by which a provider that still sends one is recognised. */
export const RevokedSecretEntity = controlEntity('revoked_scim_secrets', ['hash'], {
  hash: column.bytea(),
  tenantId: column.uuid(),
  credentialId: column.uuid(),
  name: column.text(),
  revokedAt: column.timestamptz(),
});

export const ScimSettingsEntity = controlEntity('scim_settings', ['tenantId'], {
  tenantId: column.uuid(),
  singleRole: column.boolean(),
});
