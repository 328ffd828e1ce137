import sql from 'sql-template-tag';
import { addSeconds, DAY, HOUR } from '../../platform/core/index.js';
import { hashToken, newTenantToken } from '../../platform/crypto/index.js';
import { columnsOf, type RowOf } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import type { User } from '../directory/index.js';
import { foldedEmailOf } from './confirmed-emails.js';
import { PasswordLinkEntity } from './entities.js';

/** The two kinds of mailed link. Both set a password. */
export const LINKS = {
  reset: { path: '/reset-password', seconds: HOUR },
  invitation: { path: '/accept-invitation', seconds: 7 * DAY },
} as const;

export type Purpose = keyof typeof LINKS;

const COLUMNS = columnsOf(PasswordLinkEntity, ['userId', 'address']);

export type Link = RowOf<typeof COLUMNS>;

export function createLink(change: StoreChange, user: User, purpose: Purpose): string {
  const token = newTenantToken(purpose, change.tenantId);
  change.send(sql`
    INSERT INTO password_links (hash, user_id, purpose, address, created_at, expires_at)
    VALUES (${hashToken(token)}, ${user.id}, ${purpose}, ${foldedEmailOf(user)}, ${change.now},
            ${addSeconds(change.now, LINKS[purpose].seconds)})`);
  return token;
}

export async function findLink(change: StoreChange, token: string): Promise<Link | undefined> {
  const [link] = await change.query(sql`
    SELECT ${COLUMNS} FROM password_links WHERE hash = ${hashToken(token)} AND expires_at > ${change.now}`);
  return link;
}

export async function countLinks(change: StoreChange, userId: string, purpose: Purpose): Promise<number> {
  const links = await change.query(sql`
    SELECT FROM password_links WHERE user_id = ${userId} AND purpose = ${purpose} AND expires_at > ${change.now}`);
  return links.length;
}

export function deleteLinksOf(change: StoreChange, userId: string): void {
  change.send(sql`DELETE FROM password_links WHERE user_id = ${userId}`);
}

export function expireLinks(change: StoreChange): void {
  change.send(sql`DELETE FROM password_links WHERE expires_at < ${change.now}`);
}
