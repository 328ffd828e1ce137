import sql, { type Sql } from 'sql-template-tag';
import { notFound } from '../../platform/core/index.js';
import { columnsOf, type RowOf } from '../../platform/database/index.js';
import { passedTo, type Creator } from '../../tenancy/api-auth/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { PasswordLinkEntity } from './entities.js';
import { deleteLinks } from './links.js';

const COLUMNS = columnsOf(PasswordLinkEntity, ['id', 'userId', 'createdBy', 'createdAt', 'expiresAt']).with<{
  email: string;
}>({ email: sql`address` });

/** A mailed link that gives a user their first password. */
export type Invitation = RowOf<typeof COLUMNS>;

export function findOpenInvitations(change: StoreChange, where: Sql): Promise<Invitation[]> {
  return change.query(sql`
    SELECT ${COLUMNS} FROM password_links WHERE purpose = 'invitation' AND expires_at > ${change.now} AND ${where}`);
}

export async function readInvitation(change: StoreChange, id: string): Promise<Invitation> {
  const [invitation] = await findOpenInvitations(change, sql`id = ${id}`);
  if (!invitation) throw notFound('open invitation');
  return invitation;
}

export function revokeInvitationsFrom(change: StoreChange, inviterId: string): void {
  deleteLinks(change, sql`inviter_id = ${inviterId}`);
}

export function passInvitationsOn(change: StoreChange, inviterId: string, heir: Creator): void {
  change.send(sql`
    UPDATE password_links SET inviter_id = ${heir.userId}, created_by = ${passedTo(heir)} WHERE inviter_id = ${inviterId}`);
}
