import type { JsonObject } from '../../platform/core/index.js';
import { column, storeEntity } from '../../platform/database/index.js';
import type { Actor } from '../../tenancy/events/index.js';

export const ArchiveEntity = storeEntity('archives', ['id'], {
  id: column.uuid(),
  userId: column.uuid(),
  actor: column.json<Actor>(),
  user: column.json<JsonObject>().named('account'),
  activity: column.json<JsonObject>(),
  createdAt: column.timestamptz(),
  expiresAt: column.timestamptz(),
});

export const TombstoneEntity = storeEntity('departures', ['hash'], {
  hash: column.bytea(),
});

export const MembershipOriginEntity = storeEntity('membership_origins', ['userId', 'groupId'], {
  userId: column.uuid(),
  groupId: column.uuid(),
  /** The connection whose sign-in made the membership. Null when a source of truth has removed it. */
  connectionId: column.uuid().nullable(),
});

/** The roles that a user's last sign-in on a connection named. */
export const ProviderRolesEntity = storeEntity('provider_roles', ['userId', 'connectionId'], {
  userId: column.uuid(),
  connectionId: column.uuid(),
  names: column.text().array(),
  trusted: column.boolean(),
});
