import sql from 'sql-template-tag';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import { andIf } from '../../platform/http/index.js';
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
  change.send(sql`
    INSERT INTO identities (connection_id, subject, user_id) VALUES (${connectionId}, ${subject}, ${userId})
    ON CONFLICT DO NOTHING`);
}

/** The names that the sign-ins gave stay, since they still tell who each user is. */
export function unlinkEveryone(change: StoreChange, connectionId: string): void {
  change.send(sql`DELETE FROM identities WHERE connection_id = ${connectionId}`);
}

/** Without a `connectionId`, on every connection. The names go too, since they may be another person's. */
export function unlinkUser(change: StoreChange, userId: string, connectionId?: string): void {
  const which = sql`user_id = ${userId} ${andIf(connectionId, sql`connection_id = ${connectionId}`)}`;
  change.send(sql`DELETE FROM identities WHERE ${which}`);
  change.send(sql`DELETE FROM sign_in_names WHERE ${which}`);
}

/** The two users must not both be linked on one connection. */
export function moveLinks(change: StoreChange, fromUserId: string, toUserId: string): void {
  change.send(sql`UPDATE identities SET user_id = ${toUserId} WHERE user_id = ${fromUserId}`);
  change.send(sql`
    INSERT INTO sign_in_names (user_id, connection_id, kind, name, vouched)
    SELECT ${toUserId}, connection_id, kind, name, vouched FROM sign_in_names WHERE user_id = ${fromUserId}
    ON CONFLICT DO NOTHING`);
}
