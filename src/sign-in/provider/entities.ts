import type { AdapterPayload } from 'oidc-provider';
import { column, controlEntity, storeEntity } from '../../platform/database/index.js';
import { createdByColumn } from '../../tenancy/api-auth/index.js';

export interface ClientSettings {
  name: string;
  redirectUris: string[];
  postLogoutRedirectUris: string[];
  backchannelLogoutUri: string | null;
  initiateLoginUri: string | null;
  idTokenAlgorithm: 'RS256' | 'ES256';
  requirePkce: boolean;
}

export const ClientEntity = controlEntity('oidc_clients', ['id'], {
  id: column.uuid(),
  /** Null for one that is good at every tenant's issuer. */
  tenantId: column.uuid().nullable(),
  settings: column.jsonb<ClientSettings>(),
  /** Null for a public client. */
  sealedSecret: column.text().nullable(),
  createdBy: createdByColumn,
  createdAt: column.timestamptz(),
});

export const ArtifactEntity = storeEntity('oidc_artifacts', ['hash'], {
  hash: column.bytea(),
  payload: column.json<AdapterPayload>(),
  sessionId: column.uuid().nullable(),
  grantId: column.text().nullable(),
  uid: column.text().nullable(),
  consumedAt: column.timestamptz().nullable(),
  expiresAt: column.timestamptz(),
});

/** The clients that a session has signed in to. */
export const ParticipantEntity = storeEntity('oidc_participants', ['sessionId', 'clientId'], {
  sessionId: column.uuid(),
  clientId: column.uuid(),
});
