import sql from 'sql-template-tag';
import { fold } from '../../platform/core/index.js';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { FormerNameEntity } from './entities.js';
import type { UserAttributes } from './user.js';

const GUID_OR_EMAIL = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$|@/i;
/** Two systems that number their people can give two of them the same shorter id. */
const MIN_UNIQUE_ID_LENGTH = 16;
const MAX_PERSONAL_NAME_LENGTH = 250;

const COLUMNS = columnsOf(FormerNameEntity, ['kind', 'name']);

/** A name or id of a user's, in the form in which it is compared. */
export type UserName = RowOf<typeof COLUMNS>;

/** The form in which a provider's ids are compared. An id is exact, unless it is a GUID or an email. */
export function idKey(id: string): string {
  return GUID_OR_EMAIL.test(id.trim()) ? fold(id) : id.trim();
}

/** Whether an id is too long to be another person's by chance. */
export function isUniqueId(id: string): boolean {
  return id.length >= MIN_UNIQUE_ID_LENGTH;
}

/** The ways in which a provider may have spelled an `externalId` that has this key. */
export function spellingsOf(key: string): string[] {
  return GUID_OR_EMAIL.test(key) ? [key, key.toUpperCase()] : [key];
}

export function namesIn({
  userName,
  emails = [],
  externalId = '',
  displayName,
  nickName,
  name = {},
}: UserAttributes): UserName[] {
  const logins = [userName, ...emails.map((email) => email.value ?? '')];
  const personal = [displayName, nickName, name.formatted, name.givenName, name.middleName, name.familyName];
  const names: UserName[] = [
    ...logins.map((login) => ({ kind: 'login' as const, name: fold(login) })),
    { kind: 'externalId', name: idKey(externalId) },
    ...personal.map((text = '') => ({
      kind: 'personal' as const,
      name: fold(text).slice(0, MAX_PERSONAL_NAME_LENGTH).toWellFormed(),
    })),
  ];
  return names.filter((each) => each.name);
}

export function namesWithout(names: UserName[], others: UserName[]): UserName[] {
  const known = new Set(others.map(({ kind, name }) => `${kind} ${name}`));
  return names.filter(({ kind, name }) => !known.has(`${kind} ${name}`));
}

/** Former names are kept so that a leaver stays out under each of them, and so that an erasure can find them all. */
export function keepFormerNames(change: StoreChange, userId: string, names: UserName[]): void {
  if (names.length === 0) return;
  change.send(sql`
    INSERT INTO former_names (user_id, kind, name)
    SELECT ${userId}, * FROM unnest(${names.map(({ kind }) => kind)}::text[], ${names.map(({ name }) => name)}::text[])
    ON CONFLICT DO NOTHING`);
}

export function listFormerNames(db: StoreDb, userId: string): Promise<UserName[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM former_names WHERE user_id = ${userId}`);
}
