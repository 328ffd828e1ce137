import type { AdapterPayload } from 'oidc-provider';
import { signingKeyColumns } from '../../identity/tokens/index.js';
import { column, controlEntity, storeEntity } from '../../platform/database/index.js';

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
export const ParticipantEntity = storeEntity('oidc_participants', ['sessionId', 'clientId', 'atRoot'], {
  sessionId: column.uuid(),
  clientId: column.uuid(),
  /** False for the tenant's own issuer. */
  atRoot: column.boolean(),
});

/** The root issuer's keys, which no tenant can read or change. */
export const RootKeyEntity = controlEntity('root_keys', ['id'], signingKeyColumns);

/** An authorization request at the root issuer that waits for its user. Its tenant may be unknown, so it has no store. */
export const RootInteractionEntity = controlEntity('root_interactions', ['id'], {
  /** Made from a hash of its `uid`. */
  id: column.uuid(),
  /** Sealed, since a `login_hint` names a person. */
  sealedPayload: column.text(),
  expiresAt: column.timestamptz(),
});
