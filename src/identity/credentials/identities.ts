import sql from 'sql-template-tag';
import { fold } from '../../platform/core/text.js';
import { hashToken } from '../../platform/crypto/tokens.js';
import type { Db } from '../../platform/database/transaction.js';
import type { Change } from '../../tenancy/events/record.js';
import { emailOf, type User } from '../directory/user.js';

/** Who a user is at one provider. */
export interface Identity {
  connectionId: string;
  subject: string;
}

export async function findLinkedUserId(db: Db, { connectionId, subject }: Identity): Promise<string | undefined> {
  const [link] = await db.query<{ id: string }>(sql`
    SELECT user_id AS id FROM identities WHERE connection_id = ${connectionId} AND subject = ${subject}`);
  return link?.id;
}

export function listIdentities(db: Db, userId: string): Promise<Identity[]> {
  return db.query(sql`SELECT connection_id AS "connectionId", subject FROM identities WHERE user_id = ${userId}`);
}

export function link(change: Change, userId: string, { connectionId, subject }: Identity): void {
  change.send(
    sql`INSERT INTO identities (connection_id, subject, user_id) VALUES (${connectionId}, ${subject}, ${userId})`,
  );
}

export function unlink(change: Change, connectionId: string, userId?: string): void {
  change.send(
    sql`DELETE FROM identities WHERE connection_id = ${connectionId} ${userId ? sql`AND user_id = ${userId}` : sql``}`,
  );
}

/**
 * A user whom SCIM deleted must not come back by signing in, so hashes of their addresses and identities stay behind.
 * A deletion by an admin lifts that, since the provider's word is then no longer the last.
 */
export async function recordDeparture(change: Change, { id, attributes }: User): Promise<void> {
  const identities = await listIdentities(change, id);
  const hashes = hashesOf([attributes.userName, emailOf(attributes) ?? attributes.userName], identities);
  change.send(
    change.actor.type === 'scim'
      ? sql`INSERT INTO departures (hash) SELECT unnest(${hashes}::bytea[]) ON CONFLICT DO NOTHING`
      : sql`DELETE FROM departures WHERE hash = ANY(${hashes}::bytea[])`,
  );
}

export async function hasDeparted(db: Db, address: string, identity: Identity): Promise<boolean> {
  return (
    (await db.query(sql`SELECT FROM departures WHERE hash = ANY(${hashesOf([address], [identity])}::bytea[])`)).length >
    0
  );
}

function hashesOf(addresses: string[], identities: Identity[]): Buffer[] {
  return [...addresses.map(fold), ...identities.map(({ connectionId, subject }) => `${connectionId} ${subject}`)].map(
    hashToken,
  );
}
