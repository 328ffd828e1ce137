import sql, { type Sql } from 'sql-template-tag';
import { AppError, excerpt, fold, newId } from '../../platform/core/index.js';
import type { QueryOptions, RowOf, StoreDb } from '../../platform/database/index.js';
import type { Page, PageQuery } from '../../platform/http/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import type { GroupAttributes, Source } from './entities.js';
import { GROUP_COLUMNS, STORED_COLUMNS, storedValues, type Group } from './entry.js';
import { pageOfEntries } from './large-entries.js';

const WRITTEN = sql`${STORED_COLUMNS}, version, updated_at`;

function written({ attributes, version, updatedAt }: Group): Sql {
  return sql`${storedValues(attributes, 'displayName', attributes.displayName)}, ${version}, ${updatedAt}`;
}

function uniqueName({ displayName }: GroupAttributes): QueryOptions {
  return { onDuplicate: () => new AppError('CONFLICT', `Another group has the name "${excerpt(displayName)}".`) };
}

export function insertGroup(change: StoreChange, attributes: GroupAttributes, source: Source): Group {
  const group = { id: newId(), attributes, source, version: 1, createdAt: change.now, updatedAt: change.now };
  change.send(
    sql`
      INSERT INTO groups (id, source, created_at, ${WRITTEN})
      VALUES (${group.id}, ${source}, ${group.createdAt}, ${written(group)})`,
    uniqueName(attributes),
  );
  return group;
}

/** `before` must have been read with `lockGroup`. */
export function writeGroup(change: StoreChange, before: Group, attributes: GroupAttributes): Group {
  const group = { ...before, attributes, version: before.version + 1, updatedAt: change.now };
  change.send(sql`UPDATE groups SET (${WRITTEN}) = (${written(group)}) WHERE id = ${group.id}`, uniqueName(attributes));
  return group;
}

/** Marks groups as changed when only their members did. */
export function touchGroups(change: StoreChange, ids: string[]): void {
  if (ids.length === 0) return;
  change.send(sql`UPDATE groups SET version = version + 1, updated_at = ${change.now} WHERE id = ANY(${ids})`);
}

export function deleteGroupRow(change: StoreChange, id: string): void {
  change.send(sql`DELETE FROM groups WHERE id = ${id}`);
}

/** Changes to one group, and to its members, queue behind this lock. */
export async function lockGroup(db: StoreDb, id: string): Promise<Group | undefined> {
  const [group] = await db.query(sql`SELECT ${GROUP_COLUMNS} FROM groups WHERE id = ${id} FOR NO KEY UPDATE`);
  return group;
}

const COUNTED_COLUMNS = GROUP_COLUMNS.with<{ memberCount: number }>({
  memberCount: sql`(SELECT count(*)::int FROM memberships WHERE group_id = groups.id)`,
});

export type CountedGroup = RowOf<typeof COUNTED_COLUMNS>;

export function findGroups(db: StoreDb, where: Sql): Promise<CountedGroup[]> {
  return db.query(sql`SELECT ${COUNTED_COLUMNS} FROM groups WHERE ${where}`);
}

export function listGroups(db: StoreDb, query: PageQuery & { search?: string }): Promise<Page<CountedGroup>> {
  const named = sql`strpos(name_key, ${fold(query.search ?? '')}) > 0`;
  return pageOfEntries(db, { type: 'Group', where: named, page: query }, (ids) =>
    findGroups(db, sql`id = ANY(${ids}) ORDER BY id`),
  );
}

export async function lockGroups(db: StoreDb, ids: string[]): Promise<Group[]> {
  return ids.length === 0
    ? []
    : db.query(sql`SELECT ${GROUP_COLUMNS} FROM groups WHERE id = ANY(${ids}) ORDER BY id FOR NO KEY UPDATE`);
}

/** By name or by `externalId`. An id that is a GUID may come in either letter case. */
export async function findGroupsCalled(db: StoreDb, names: string[]): Promise<Group[]> {
  if (names.length === 0) return [];
  const spellings = names.flatMap((name) => [name, name.toLowerCase(), name.toUpperCase()]);
  return db.query(sql`
    SELECT ${GROUP_COLUMNS} FROM groups WHERE name_key = ANY(${names.map(fold)})
    UNION ALL SELECT ${GROUP_COLUMNS} FROM groups WHERE external_id = ANY(${spellings})`);
}
