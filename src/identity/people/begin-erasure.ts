import sql from 'sql-template-tag';
import { AppError, notFound } from '../../platform/core/index.js';
import type { Caller } from '../../tenancy/api-auth/index.js';
import { recordEvents } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import {
  deleteUser,
  ensureDeletedUser,
  findDeletedUsers,
  listArchives,
  lockUserForDeletion,
  markErased,
  withMergedUsers,
} from '../provisioning/index.js';
import { lockSubordinate } from '../roles/index.js';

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
