// Paging by OFFSET with a counted total costs a pass over the directory for every page. A page index saves that pass:
// it holds the total and every 200th id as of one position in the event log. The events since then say how to correct
// both.
import sql, { raw, type Sql } from 'sql-template-tag';
import type { StoreDb } from '../../platform/database/index.js';
import type { EntryType } from './entities.js';
import { entriesOf, TABLES, type Found, type FoundEntry, type Selection } from './search.js';

const STRIDE = 200;
/** With more events to go through than this, building a new page index is cheaper. */
const MAX_EVENTS = 1000;
const BEFORE_ALL = '00000000-0000-0000-0000-000000000000';

export interface PageIndex {
  position: number;
  total: number;
  /** The ids with 0, 200, 400 and so on before them. */
  marks: string[];
}

const EVENTS = {
  User: { id: raw(`(data ->> 'userId')::uuid`), created: raw(`'user.created'`), deleted: raw(`'user.deleted'`) },
  Group: { id: raw(`(data ->> 'groupId')::uuid`), created: raw(`'group.created'`), deleted: raw(`'group.deleted'`) },
};

const UNPLACED = sql`SELECT type, data FROM events WHERE position IS NULL ORDER BY sequence`;

/** A query for the entries that `events` tell of, each with 1 when it came and -1 when it went. */
function stepsIn(type: EntryType, events: Sql): Sql {
  const { id, created, deleted } = EVENTS[type];
  return sql`SELECT ${id} AS id, CASE type WHEN ${created} THEN 1 ELSE -1 END AS step FROM ${events} WHERE type IN (${created}, ${deleted})`;
}

/** What events without a position have done is undone here, since they will be counted among those that come after. */
export async function buildPageIndex(db: StoreDb, type: EntryType): Promise<PageIndex | undefined> {
  const [pageIndex] = await db.query<PageIndex>(sql`
    WITH unplaced AS (${stepsIn(type, sql`(${UNPLACED}) event`)}),
         placed AS (
           SELECT id, row_number() OVER (ORDER BY id) - 1 AS rank
           FROM (SELECT id FROM ${TABLES[type]} UNION ALL SELECT id FROM unplaced WHERE step < 0) entry
           WHERE id NOT IN (SELECT id FROM unplaced WHERE step > 0))
    SELECT coalesce((SELECT last_position FROM event_feed), 0)::float8 AS position, count(*)::int AS total,
           coalesce(json_agg(id ORDER BY id) FILTER (WHERE rank % ${raw(String(STRIDE))} = 0), '[]') AS marks
    FROM placed`);
  return pageIndex;
}

/**
 * A page in the order of creation, and the true total, from one snapshot. Undefined when the index is too far behind.
 */
export async function readByPageIndex(
  db: StoreDb,
  pageIndex: PageIndex,
  selection: Selection,
  { offset, limit }: { offset: number; limit: number },
): Promise<Found | undefined> {
  const place = Math.min(Math.floor(offset / STRIDE), pageIndex.marks.length - 1);
  const [mark, rank] = place > 0 ? [pageIndex.marks[place], place * STRIDE] : [BEFORE_ALL, 0];
  const most = raw(String(MAX_EVENTS));
  const rows = await db.query<FoundEntry & { total: number; usable: boolean }>(sql`
    WITH since AS (
      (SELECT type, data FROM events WHERE position > ${pageIndex.position} ORDER BY position LIMIT ${most})
      UNION ALL (${UNPLACED} LIMIT ${most})
    ), corrected AS MATERIALIZED (
      SELECT (${pageIndex.total} + coalesce(sum(step), 0))::int AS total,
             ${offset - rank}::bigint - coalesce(sum(step) FILTER (WHERE id < ${mark}), 0) AS skip,
             (SELECT count(*) FROM since) < ${most} AS complete
      FROM (${stepsIn(selection.type, sql`since`)}) steps
    )
    SELECT total, complete AND skip >= 0 AS usable, found.*
    FROM corrected LEFT JOIN LATERAL (
      ${entriesOf(selection)}
      WHERE id >= (SELECT id FROM ${TABLES[selection.type]} WHERE id >= ${mark} ORDER BY id OFFSET greatest(skip, 0) LIMIT 1)
      ORDER BY id LIMIT ${limit}
    ) found ON true`);
  return rows[0]?.usable ? { total: rows[0].total, entries: rows.filter((row) => row.id) } : undefined;
}
