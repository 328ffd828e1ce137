import sql from 'sql-template-tag';
import { fold } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { emailOf, type User } from '../directory/index.js';

/** The confirmation belongs to the email and not to the user, so a changed email starts unconfirmed. */
export function confirmEmail(change: StoreChange, user: User): void {
  change.send(sql`
    INSERT INTO confirmed_addresses (user_id, address) VALUES (${user.id}, ${foldedEmailOf(user)})
    ON CONFLICT (tenant_id, user_id) DO UPDATE SET address = excluded.address`);
}

export async function hasConfirmedEmail(db: StoreDb, userId: string): Promise<boolean> {
  const rows = await db.query(sql`
    SELECT FROM confirmed_addresses WHERE user_id = ${userId} AND address = (SELECT email_key FROM users WHERE id = ${userId})`);
  return rows.length > 0;
}

export function foldedEmailOf({ attributes }: User): string {
  return fold(emailOf(attributes) ?? '');
}
