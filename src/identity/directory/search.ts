import sql, { join, raw, type Sql } from 'sql-template-tag';
import type { StoreDb } from '../../platform/database/index.js';
import type { EntryType } from './entities.js';
import { listExtensions, type Entry } from './entry.js';
import { groupsOf, idsWithin, membersOf, type Link, type Spelling } from './memberships.js';

/** What a search's conditions and sort keys may refer to. */
export const searchable = {
  id: sql`entry.id`,
  /** A user's `userName` or a group's `displayName`, folded. */
  name: sql`entry.name_key`,
  externalId: sql`entry.external_id`,
  active: sql`entry.active`,
  created: sql`entry.created_at`,
  lastModified: sql`entry.updated_at`,
  /** The attributes as jsonb, with every name and text folded. */
  folded: sql`entry.folded`,
  exact: sql`entry.attributes::jsonb`,
  links: (type: EntryType, spelling: Spelling): Sql =>
    (type === 'User' ? groupsOf : membersOf)(sql`entry.id`, spelling),
  /** Matches a folded `userName`, or the user's main email. This and the next two conditions use an index. */
  isKnownAs: (login: string): Sql => sql`
    (entry.id = ANY(ARRAY(SELECT id FROM users WHERE name_key = ${login}
                          UNION ALL SELECT user_id FROM user_emails WHERE address = ${login}))
     AND ${login} IN (entry.name_key, entry.email_key))`,
  hasEmail: (email: string): Sql =>
    sql`entry.id = ANY(ARRAY(SELECT user_id FROM user_emails WHERE address = ${email}))`,
  isLinkedTo: (type: EntryType, id: string): Sql =>
    type === 'User'
      ? sql`entry.id IN (${idsWithin(sql`SELECT ${id}::uuid`)})`
      : sql`entry.id = ANY(ARRAY(SELECT group_id FROM memberships WHERE member_id = ${id}))`,
};

/**
 * An entry as it is read for an answer. `attributes` and `extensions` stay JSON text, since they are sent on unparsed.
 */
export interface FoundEntry {
  type: EntryType;
  id: string;
  version: number;
  attributes: string;
  extensions: string;
  /** Both are in UTC, without a zone, and may lack the zeros at their end. */
  created: string;
  lastModified: string;
  /** A user's groups or a group's members. Null when they were not read. */
  links: Link[] | null;
  /** As text, if the search has `resumable`. */
  sortKey?: string | null;
}

/** Makes a `FoundEntry` of an entry that has just been written, to save reading it back. */
export function asFound(type: EntryType, entry: Entry, links: Link[] | null): FoundEntry {
  return {
    type,
    id: entry.id,
    version: entry.version,
    attributes: JSON.stringify(entry.attributes),
    extensions: listExtensions(entry.attributes),
    created: entry.createdAt.toISOString().slice(0, -1),
    lastModified: entry.updatedAt.toISOString().slice(0, -1),
    links,
  };
}

export interface Selection {
  type: EntryType;
  where?: Sql | undefined;
  sortKey?: Sql | undefined;
  withLinks: boolean;
}

export interface Search {
  selections: Selection[];
  descending: boolean;
  offset: number;
  limit: number;
  /** The caller wrote its filter or order freely, so it may have to read every row. */
  isScan: boolean;
  /** The page begins past this entry, which need not exist any more. The total still counts all. */
  after?: Place | undefined;
  /** Another search may go on after any of its entries. */
  resumable?: boolean;
}

/** An entry's place in the order of a search. */
export interface Place {
  id: string;
  sortKey?: string | null | undefined;
}

export interface Found {
  total: number;
  entries: FoundEntry[];
}

export const TABLES = { User: raw('users'), Group: raw('groups') };

const FEW_BYTES = raw('16384');
/** An entry that comes with this many links may have more. */
const MANY_LINKS = 201;

const ENTRIES = { User: entryQueries('User'), Group: entryQueries('Group') };

export function entriesOf({ type, withLinks }: Selection): Sql {
  return ENTRIES[type][withLinks ? 'linked' : 'bare'];
}

/** These leave a large entry incomplete: see `large-entries.ts`. */
function entryQueries(type: EntryType): { linked: Sql; bare: Sql } {
  // One probe spares a user who is in no group the walk up through nested ones.
  const links = sql`
    CASE WHEN EXISTS (SELECT FROM memberships WHERE ${raw(type === 'User' ? 'member_id' : 'group_id')} = entry.id OFFSET 0)
         THEN (SELECT json_agg(link ORDER BY value)
               FROM (${searchable.links(type, 'display')} LIMIT ${raw(String(MANY_LINKS))}) link) ELSE '[]' END`;
  // The stored size is known without unpacking the value.
  const fits = sql`pg_column_size(attributes) <= ${FEW_BYTES} AND octet_length(attributes::text) <= ${FEW_BYTES}`;
  return { linked: entryQuery(type, fits, links), bare: entryQuery(type, fits, sql`NULL::json`) };
}

export function entryQuery(type: EntryType, withAttributes: Sql, links: Sql): Sql {
  return sql`
    SELECT ${raw(`'${type}'`)} AS type, id, version,
           CASE WHEN ${withAttributes} THEN attributes::text ELSE '' END AS attributes,
           CASE WHEN ${withAttributes} THEN extensions::text ELSE '' END AS extensions, ${links} AS links,
           (created_at AT TIME ZONE INTERVAL '0')::text AS created,
           (updated_at AT TIME ZONE INTERVAL '0')::text AS "lastModified"
    FROM ${TABLES[type]} entry`;
}

/** Whether an entry that a search or `readEntry` gave must be read again, with `readLargeEntry`. */
export function isIncomplete({ attributes, links }: FoundEntry): boolean {
  return attributes === '' || (links?.length ?? 0) >= MANY_LINKS;
}

/** A group's members may be many thousands. */
export function isSmall({ type, withLinks }: Selection): boolean {
  return type === 'User' || !withLinks;
}

export async function readEntry(db: StoreDb, selection: Selection, id: string): Promise<FoundEntry | undefined> {
  const [entry] = await db.query<FoundEntry>(sql`${entriesOf(selection)} WHERE id = ${id}`);
  return entry;
}

/** Most look-ups find one entry or none, and need no counting or ordering. Undefined when there are more. */
export async function lookUpEntry(
  db: StoreDb,
  selection: Selection,
  { offset, limit }: Search,
): Promise<Found | undefined> {
  const entries = await db.query<FoundEntry>(sql`${entriesOf(selection)} WHERE ${selection.where} LIMIT 2`);
  return entries.length < 2 ? { total: entries.length, entries: entries.slice(offset, offset + limit) } : undefined;
}

/** One page and the true total, from one snapshot. Without a sort key the order is that of creation. */
export async function searchEntries(db: StoreDb, search: Search): Promise<Found> {
  const { selections, offset, limit, isScan } = search;
  const matches = selections.map(
    ({ type, where = sql`true`, sortKey = sql`0` }) =>
      sql`SELECT id, ${sortKey} AS sort_key FROM ${TABLES[type]} entry WHERE ${where}`,
  );
  const direction = raw(search.descending ? 'DESC' : 'ASC');
  const isSorted = selections.some(({ sortKey }) => sortKey);
  const order = isSorted ? sql`sort_key ${direction}, id ${direction}` : sql`id`;
  const later = search.after ? comesAfter(search.after, isSorted && search.descending, isSorted) : sql`true`;
  // A filter is evaluated once for both the total and the page. Without one, each can walk an index.
  const once = raw(selections.some(({ where }) => where) ? 'MATERIALIZED' : 'NOT MATERIALIZED');
  const byId = selections.map((selection) => sql`${entriesOf(selection)} WHERE id = page.entry_id`);
  const rows = await db.query<FoundEntry & { total: number }>(
    sql`
      WITH matches AS ${once} (${join(matches, ' UNION ALL ')})
      SELECT counted.total, found.*, ${search.resumable && isSorted ? sql`page.sort_key::text` : sql`NULL`} AS "sortKey"
      FROM (SELECT count(*)::int AS total FROM matches) counted
      LEFT JOIN (
        SELECT id AS entry_id, sort_key, row_number() OVER (ORDER BY ${order}) AS place
        FROM (SELECT * FROM matches WHERE ${later} ORDER BY ${order} OFFSET ${offset} LIMIT ${limit}) chosen
      ) page ON true
      LEFT JOIN LATERAL (${join(byId, ' UNION ALL ')} OFFSET 0) found ON true
      ORDER BY page.place`,
    { adHoc: isScan },
  );
  return { total: rows[0]?.total ?? 0, entries: rows.filter((row) => row.id) };
}

/** An entry without a sort key comes last, or first in descending order. */
function comesAfter({ id, sortKey }: Place, descending: boolean, isSorted: boolean): Sql {
  const beyond = raw(descending ? '<' : '>');
  if (!isSorted) return sql`id > ${id}`;
  if (sortKey === null)
    return descending ? sql`(sort_key IS NOT NULL OR id < ${id})` : sql`(sort_key IS NULL AND id > ${id})`;
  const keyless = descending ? sql`false` : sql`sort_key IS NULL`;
  return sql`(sort_key ${beyond} ${sortKey} OR (sort_key = ${sortKey} AND id ${beyond} ${id}) OR ${keyless})`;
}

/** A page of all entries in the order of creation, with no count. */
export function readAfter(db: StoreDb, selection: Selection, { id }: Place, limit: number): Promise<FoundEntry[]> {
  return db.query<FoundEntry>(sql`${entriesOf(selection)} WHERE id > ${id} ORDER BY id LIMIT ${limit}`);
}
