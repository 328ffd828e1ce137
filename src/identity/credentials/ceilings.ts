import sql from 'sql-template-tag';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import { TOP_LEVEL, type Authority } from '../../tenancy/api-auth/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { lockUser } from '../directory/index.js';
import { authorityOf, lockMappings, lockSubordinate, type Account } from '../roles/index.js';
import { CeilingEntity, type CeilingSubject } from './entities.js';

// An admin may set the password, names and department of a user whom they outrank. A provider may later raise that
// user above them. So each such act leaves a ceiling at the admin's level, and what they set counts only up to it.

const COLUMNS = columnsOf(CeilingEntity, ['userId', 'subject', 'level']);

export type Ceiling = RowOf<typeof COLUMNS>;

export function listCeilings(db: StoreDb, userIds: string[]): Promise<Ceiling[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM ceilings WHERE user_id = ANY(${userIds})`);
}

/** Of two ceilings on one subject, the lower stays. The user must be locked. */
export function setCeilings(change: StoreChange, userId: string, subjects: CeilingSubject[], level: number): void {
  if (subjects.length === 0 || level >= TOP_LEVEL) return;
  change.send(sql`
    INSERT INTO ceilings (user_id, subject, level) SELECT ${userId}, unnest(${subjects}::text[]), ${level}
    ON CONFLICT (tenant_id, user_id, subject) DO UPDATE SET level = least(ceilings.level, excluded.level)`);
}

export function liftCeilings(change: StoreChange, userId: string, subjects: CeilingSubject[]): void {
  if (subjects.length === 0) return;
  change.send(sql`DELETE FROM ceilings WHERE user_id = ${userId} AND subject = ANY(${subjects})`);
}

/** Whether this name of the user's was set by someone whom they now outrank. It must then not lead to their account. */
export async function isSetFromBelow(db: StoreDb, account: Account, name: 'userName' | 'email'): Promise<boolean> {
  const ceilings = await listCeilings(db, [account.id]);
  return ceilings.some(({ subject, level }) => subject === name && level < authorityOf(account).level);
}

/**
 * `lockSubordinate` for a change that will set a ceiling. Roles are worked out under the same lock, so a promotion at
 * this moment is either seen here, or sees the ceiling.
 */
export async function lockToActAs(db: TenantDb, caller: Authority, userId: string): Promise<Account> {
  if (caller.level < TOP_LEVEL) {
    await lockUser(db, userId);
    lockMappings(db);
  }
  return lockSubordinate(db, caller, userId);
}
