// One entry may be 10 MB, or have 100,000 links, so a page of them has no useful bound. Queries for pages therefore
// leave large entries incomplete, and the caller reads those one at a time for as long as its answer has room.
import sql, { type Sql } from 'sql-template-tag';
import type { StoreDb } from '../../platform/database/index.js';
import { pageWindow, type Page, type PageQuery } from '../../platform/http/index.js';
import type { EntryType } from './entities.js';
import type { Link } from './memberships.js';
import { entryQuery, searchable, TABLES, type FoundEntry, type Selection } from './search.js';

const API_PAGE_BYTES = 4 * 1024 * 1024;

/**
 * An entry whatever its size, from one snapshot. A row is decoded without a pause, so the attributes come in rows of
 * 500,000 characters, and the links in rows of 500.
 */
export async function readLargeEntry(db: StoreDb, selection: Selection, id: string): Promise<FoundEntry | undefined> {
  const { type, withLinks } = selection;
  const [entry, ...parts] = await db.query<FoundEntry>(sql`
    WITH whole AS MATERIALIZED (${entryQuery(type, sql`true`, sql`NULL::json`)} WHERE id = ${id})
    SELECT -1 AS part, type, id, version, '' AS attributes, extensions, links, created, "lastModified" FROM whole
    UNION ALL
    SELECT start, NULL, NULL, NULL, substr(attributes, start, 500000), NULL, NULL, NULL, NULL
    FROM whole, generate_series(1, length(attributes), 500000) start
    UNION ALL
    SELECT place / 500, NULL, NULL, NULL, '', NULL, json_agg(link ORDER BY place), NULL, NULL
    FROM (SELECT link, row_number() OVER (ORDER BY value) AS place
          FROM ${TABLES[type]} entry, LATERAL (${searchable.links(type, 'display')}) link
          WHERE entry.id = ${id} AND ${withLinks}) numbered
    GROUP BY place / 500
    ORDER BY part`);
  const links: Link[] = [];
  for (const part of parts) links.push(...(part.links ?? []));
  const attributes = parts.map((part) => part.attributes).join('');
  return entry && { ...entry, attributes, links: withLinks ? links : null };
}

/**
 * A page of the admin API's users or groups, which ends early if their attributes are large. `where` may refer to the
 * row as `entry`, and `read` is given the page's ids.
 */
export async function pageOfEntries<Item>(
  db: StoreDb,
  { type, where, page }: { type: EntryType; where: Sql; page: PageQuery },
  read: (ids: string[]) => Promise<Item[]>,
): Promise<Page<Item>> {
  // An entry that is large even when compressed is assumed to fill the page, which saves decompressing it.
  const rows = await db.query<{ id: string; bytes: number }>(sql`
    SELECT id, CASE WHEN pg_column_size(attributes) > 100000 THEN ${API_PAGE_BYTES}
                    ELSE octet_length(attributes::text) END AS bytes
    FROM ${TABLES[type]} entry WHERE ${where} AND ${pageWindow('id', page)}`);
  const ids: string[] = [];
  let room = API_PAGE_BYTES;
  for (const { id, bytes } of rows.slice(0, page.limit)) {
    if (room > 0) ids.push(id);
    room -= bytes;
  }
  const data = await read(ids);
  return { data, nextCursor: rows.length > ids.length ? (ids.at(-1) ?? null) : null };
}
