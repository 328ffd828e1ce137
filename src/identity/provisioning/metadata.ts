import { sameJson, type JsonObject } from '../../platform/core/index.js';
import { recordEvent } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { readMetadata, storeMetadata, touchUser, type User } from '../directory/index.js';
import { describeUser } from './user-events.js';

/** Replaces a user's metadata. Their row must be locked. */
export async function changeMetadata(db: TenantDb, user: User, metadata: JsonObject): Promise<void> {
  if (sameJson(await readMetadata(db, user.id), metadata)) return;
  storeMetadata(db, user.id, metadata);
  recordEvent(db, 'user.updated', { ...describeUser(touchUser(db, user)), changed: ['metadata'] });
}
