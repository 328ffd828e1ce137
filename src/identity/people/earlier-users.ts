import sql from 'sql-template-tag';
import { fold } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import { MatchingRows, patternOf, type PersonName, type Planes } from '../../platform/erasure/index.js';
import { findUsers, idKey, listFormerNames, nameOf, namesIn, type UserAttributes } from '../directory/index.js';
import { ArchiveEntity, findDeletedUsers, listArchives } from '../provisioning/index.js';

/** What tells whether two users were one person. All is folded, and what a user lacks is empty. */
interface Likeness {
  userName: string;
  /** The `userName` and the emails. */
  logins: string[];
  externalId: string;
  name: string;
}

interface Person extends Likeness {
  formerLogins: string[];
}

/**
 * The deleted users who were this person too, as when a provider deletes someone and later makes them anew, or an admin
 * deletes one of a pair. A new hire who got a leaver's `userName` has another `externalId` or another name.
 */
export async function findEarlierUsers(planes: Planes, id: string): Promise<string[]> {
  const person = await planes.inStore((db) => findPerson(db, id));
  if (!person) return [];
  const pattern = patternOf([], [...person.logins, ...person.formerLogins, person.name].filter(Boolean));
  const ids: string[] = [];
  await new MatchingRows(planes, ArchiveEntity, { columns: ['userId', 'user'] }, pattern).read(({ userId, user }) => {
    if (userId !== id && isSamePerson(person, likenessOf(user.attributes as UserAttributes))) ids.push(userId);
  });
  return ids;
}

async function findPerson(db: StoreDb, id: string): Promise<Person | undefined> {
  const [[user], archives, formerNames, [deleted]] = await Promise.all([
    findUsers(db, sql`id = ${id}`),
    listArchives(db, { userId: id, limit: 1 }),
    listFormerNames(db, id),
    findDeletedUsers(db, sql`id = ${id}`),
  ]);
  const attributes = user?.attributes ?? (archives.data[0]?.user.attributes as UserAttributes | undefined);
  return attributes && { ...likenessOf(attributes), formerLogins: loginsIn(deleted?.names ?? formerNames) };
}

function likenessOf(attributes: UserAttributes): Likeness {
  const { userName, externalId = '' } = attributes;
  return {
    userName: fold(userName),
    logins: loginsIn(namesIn(attributes)),
    externalId: idKey(externalId),
    name: fold(nameOf(attributes) ?? ''),
  };
}

function loginsIn(names: PersonName[]): string[] {
  return names.filter(({ kind }) => kind === 'login').map(({ name }) => name);
}

/** Providers repeat an `externalId`, colleagues share a mailbox and strangers a name, so none is enough by itself. */
function isSamePerson(person: Person, other: Likeness): boolean {
  const sameLogin =
    [...person.logins, ...person.formerLogins].includes(other.userName) || other.logins.includes(person.userName);
  const sameName = other.name !== '' && other.name === person.name;
  if (person.externalId && other.externalId) return person.externalId === other.externalId && (sameLogin || sameName);
  if (other.name) return sameLogin && sameName;
  // As after an invitation, the other user has nothing but an address of the person's.
  const isOnlyAnAddress = !other.externalId && other.logins.every((login) => person.logins.includes(login));
  return isOnlyAnAddress || (!person.name && person.userName === other.userName);
}
