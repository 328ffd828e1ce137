import sql from 'sql-template-tag';
import type { JsonObject } from '../../platform/core/index.js';
import { columnsOf, type StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { UserMetadataEntity } from './entities.js';

const COLUMNS = columnsOf(UserMetadataEntity, ['metadata']);

/** What the application keeps on a user. It is empty if there is none. */
export async function readMetadata(db: StoreDb, userId: string): Promise<JsonObject> {
  const [row] = await db.query(sql`SELECT ${COLUMNS} FROM user_metadata WHERE user_id = ${userId}`);
  return row?.metadata ?? {};
}

export function storeMetadata(change: StoreChange, userId: string, metadata: JsonObject): void {
  change.send(sql`
    INSERT INTO user_metadata (user_id, metadata) VALUES (${userId}, ${JSON.stringify(metadata)})
    ON CONFLICT (tenant_id, user_id) DO UPDATE SET metadata = excluded.metadata`);
}
