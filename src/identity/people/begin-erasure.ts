import sql from 'sql-template-tag';
import { AppError, fold, notFound } from '../../platform/core/index.js';
import { MatchingRows, patternOf, type Planes } from '../../platform/erasure/index.js';
import type { Caller } from '../../tenancy/api-auth/index.js';
import { recordEvents } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { findUsers, idKey, nameOf, type UserAttributes } from '../directory/index.js';
import {
  ArchiveEntity,
  deleteUser,
  ensureDeletedUser,
  findDeletedUsers,
  listArchives,
  lockUserForDeletion,
  markErased,
  withMergedUsers,
} from '../provisioning/index.js';
import { lockSubordinate } from '../roles/index.js';

/** What tells whether two deleted users were one person. */
interface Likeness {
  userName: string;
  externalId: string;
  name: string;
}

/**
 * The deleted users who were this person too, as when a provider deletes someone and later makes them anew. A new hire
 * who got a leaver's `userName` has another `externalId` or another name.
 */
export async function findEarlierUsers(planes: Planes, id: string): Promise<string[]> {
  const attributes = await planes.inStore(async (db) => {
    const [[user], archives] = await Promise.all([
      findUsers(db, sql`id = ${id}`),
      listArchives(db, { userId: id, limit: 1 }),
    ]);
    return user?.attributes ?? (archives.data[0]?.user.attributes as UserAttributes | undefined);
  });
  if (!attributes) return [];
  const own = likenessOf(attributes);
  const pattern = patternOf([], [own.userName, own.name].filter(Boolean));
  const ids: string[] = [];
  await new MatchingRows(planes, ArchiveEntity, { columns: ['userId', 'user'] }, pattern).read(({ userId, user }) => {
    if (userId !== id && isSamePerson(own, likenessOf(user.attributes as UserAttributes))) ids.push(userId);
  });
  return ids;
}

function likenessOf(attributes: UserAttributes): Likeness {
  const { userName, externalId = '' } = attributes;
  return { userName: fold(userName), externalId: idKey(externalId), name: fold(nameOf(attributes) ?? '') };
}

/** Providers do repeat an `externalId`, so it is not enough by itself. */
function isSamePerson(first: Likeness, second: Likeness): boolean {
  const sameUserName = first.userName === second.userName;
  const sameName = first.name === second.name;
  if (!first.externalId || !second.externalId) return sameUserName && sameName;
  return first.externalId === second.externalId && (sameUserName || (sameName && first.name !== ''));
}

/**
 * Deletes the user if they are still there, and records that they are being erased. Everything after this commit can be
 * repeated. Gives the id under which the person is erased, which for a merged user is their heir's.
 */
export async function beginErasure(
  db: TenantDb,
  caller: Caller,
  givenId: string,
  earlierIds: string[],
): Promise<string> {
  const id = await lastHeirOf(db, givenId);
  if (await lockUserForDeletion(db, id)) {
    if (id !== givenId)
      throw new AppError('CONFLICT', `This user was merged into ${id}, who is the same person. Erase that user.`);
    await deleteUser(db, await lockSubordinate(db, caller, id));
  } else if (!(await wasEverUser(db, id))) throw notFound('user');

  const userIds = new Set(await withMergedUsers(db, id));
  for (const earlierId of earlierIds) {
    // One who was merged into another user lives on as that user.
    if ((await lastHeirOf(db, earlierId)) !== earlierId) continue;
    for (const each of await withMergedUsers(db, earlierId)) userIds.add(each);
  }
  for (const userId of userIds) {
    const [archive] = (await listArchives(db, { userId, limit: 1 })).data;
    ensureDeletedUser(db, userId, Number(archive?.user.level ?? 0), db.now);
  }
  const superiors = await findDeletedUsers(db, sql`id = ANY(${[...userIds]}) AND level > ${caller.level}`);
  if (superiors.length > 0) throw new AppError('FORBIDDEN', 'This user outranked you.');

  userIds.delete(id);
  const erased = await markErased(db, id, [...userIds]);
  recordEvents(
    db,
    'user.erased',
    erased.map((userId) => ({ userId })),
  );
  return id;
}

async function lastHeirOf(db: TenantDb, id: string): Promise<string> {
  const [deleted] = await findDeletedUsers(db, sql`id = ${id}`);
  return deleted?.mergedInto ? lastHeirOf(db, deleted.mergedInto) : id;
}

async function wasEverUser(db: TenantDb, id: string): Promise<boolean> {
  const traces = await db.query(sql`
    SELECT FROM deleted_users WHERE id = ${id}
    UNION ALL SELECT FROM archives WHERE user_id = ${id}
    UNION ALL SELECT FROM events WHERE user_id = ${id}
    LIMIT 1`);
  return traces.length > 0;
}
