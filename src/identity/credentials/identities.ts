import sql from 'sql-template-tag';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { IdentityEntity } from './entities.js';

const COLUMNS = columnsOf(IdentityEntity, ['connectionId', 'subject']);

/** Who a user is at one provider. */
export type Identity = RowOf<typeof COLUMNS>;

export async function findLinkedUserId(db: StoreDb, { connectionId, subject }: Identity): Promise<string | undefined> {
  const [link] = await db.query<{ id: string }>(sql`
    SELECT user_id AS id FROM identities WHERE connection_id = ${connectionId} AND subject = ${subject}`);
  return link?.id;
}

export function listIdentities(db: StoreDb, userId: string): Promise<Identity[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM identities WHERE user_id = ${userId}`);
}

export function link(change: StoreChange, userId: string, { connectionId, subject }: Identity): void {
  change.send(
    sql`INSERT INTO identities (connection_id, subject, user_id) VALUES (${connectionId}, ${subject}, ${userId})`,
  );
}

export function unlink(change: StoreChange, connectionId: string, userId?: string): void {
  change.send(
    sql`DELETE FROM identities WHERE connection_id = ${connectionId} ${userId ? sql`AND user_id = ${userId}` : sql``}`,
  );
}
