import { column, storeEntity } from '../../platform/database/index.js';
import { createdByColumn } from '../../tenancy/api-auth/index.js';

export const PasswordEntity = storeEntity('passwords', ['userId'], {
  userId: column.uuid(),
  hash: column.text(),
  fromProvider: column.boolean(),
});

export const ConfirmedEmailEntity = storeEntity('confirmed_addresses', ['userId'], {
  userId: column.uuid(),
  address: column.text(),
});

export const PasswordLinkEntity = storeEntity('password_links', ['hash'], {
  id: column.uuid(),
  hash: column.bytea(),
  userId: column.uuid(),
  purpose: column.text(),
  /** An invitation ends with this user's access. For one from version 0.1.0 it may name a key instead. */
  inviterId: column.uuid().nullable(),
  /** The email that it was sent to. The link works only while that is still the user's email. */
  address: column.text(),
  createdBy: createdByColumn,
  createdAt: column.timestamptz(),
  expiresAt: column.timestamptz(),
});

export const PersonalKeyEntity = storeEntity('personal_keys', ['id'], {
  id: column.uuid(),
  userId: column.uuid(),
  name: column.text(),
  /** Null for a delegation, which has no secret. So is its `prefix`. */
  hash: column.bytea().nullable(),
  prefix: column.text().nullable(),
  scopes: column.text().array(),
  expiresAt: column.timestamptz().nullable(),
  createdBy: createdByColumn,
  createdAt: column.timestamptz(),
});

export const IdentityEntity = storeEntity('identities', ['connectionId', 'subject'], {
  connectionId: column.uuid(),
  subject: column.text(),
  userId: column.uuid(),
});
