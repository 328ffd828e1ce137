import sql from 'sql-template-tag';
import { fold } from '../../platform/core/text.js';
import type { Db } from '../../platform/database/transaction.js';
import type { Change } from '../../tenancy/events/record.js';
import { emailOf, type User } from '../directory/user.js';

/** What is confirmed is an address and not a user, so a new address starts unconfirmed. */
export function confirmAddress(change: Change, user: User): void {
  change.send(sql`
    INSERT INTO confirmed_addresses (user_id, address) VALUES (${user.id}, ${addressOf(user)})
    ON CONFLICT (tenant_id, user_id) DO UPDATE SET address = excluded.address`);
}

export async function hasConfirmedAddress(db: Db, userId: string): Promise<boolean> {
  const rows = await db.query(sql`
    SELECT FROM confirmed_addresses WHERE user_id = ${userId} AND address = (SELECT email_key FROM users WHERE id = ${userId})`);
  return rows.length > 0;
}

export function addressOf({ attributes }: User): string {
  return fold(emailOf(attributes) ?? '');
}
