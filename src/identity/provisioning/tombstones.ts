import sql from 'sql-template-tag';
import { fold } from '../../platform/core/index.js';
import { hashToken } from '../../platform/crypto/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { listIdentities, type Identity } from '../credentials/index.js';
import { emailOf, isSourceOfTruth, type User } from '../directory/index.js';

/**
 * A user whom a source of truth deleted must not come back by signing in, so hashes of their addresses and identities stay behind.
 * A deletion by an admin lifts that, since the provider's word is then no longer the last.
 */
export async function recordTombstones(change: StoreChange, { id, attributes }: User): Promise<void> {
  const identities = await listIdentities(change, id);
  const hashes = hashesOf([attributes.userName, emailOf(attributes) ?? attributes.userName], identities);
  change.send(
    isSourceOfTruth(change.actor)
      ? sql`INSERT INTO departures (hash) SELECT unnest(${hashes}::bytea[]) ON CONFLICT DO NOTHING`
      : sql`DELETE FROM departures WHERE hash = ANY(${hashes}::bytea[])`,
  );
}

export async function hasTombstone(db: StoreDb, address: string, identity: Identity): Promise<boolean> {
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
