import sql from 'sql-template-tag';
import { addSeconds, DAY } from '../platform/clock.js';
import type { Db } from '../platform/database/transaction.js';
import { andIf, pageWindow, toPage, type Page, type PageQuery } from '../platform/http/paging.js';
import type { JsonObject } from '../platform/json.js';
import type { Actor, Change } from './record.js';

const RETENTION_DAYS = 90;
const BATCH = 1000;
const COLUMNS = sql`'evt_' || replace(id::text, '-', '') AS id, type, data, actor, created_at AS "createdAt"`;

export interface Event {
  id: string;
  type: string;
  createdAt: Date;
  actor: Actor;
  data: JsonObject;
}

export interface FeedQuery {
  cursor: number;
  limit: number;
  /** A type, or the start of one followed by `*`. */
  type?: string | undefined;
}

export type InTenant = <Result>(work: (change: Change) => Promise<Result>) => Promise<Result>;

/** Carries a tenant's control events into its log. A crash halfway repeats the copy, which then changes nothing. */
export async function drainOutbox(control: Db, tenantId: string, inTenant: InTenant): Promise<void> {
  const events = await control.query<{ id: string }>(sql`
    SELECT id, type, data, actor, created_at FROM tenantry.outbox WHERE tenant_id = ${tenantId} ORDER BY id`);
  if (events.length === 0) return;
  await inTenant((change) =>
    change.query(sql`
      INSERT INTO events (id, type, data, actor, created_at)
      SELECT id, type, data, actor, created_at FROM json_populate_recordset(NULL::events, ${JSON.stringify(events)})
      ON CONFLICT DO NOTHING`),
  );
  await control.query(sql`DELETE FROM tenantry.outbox WHERE id = ANY(${events.map((event) => event.id)})`);
}

/**
 * Gives committed events their places in the feed, one caller at a time, and answers the last place given.
 * A number taken at insert would commit out of order, and a poller would skip events.
 */
async function assignPositions(change: Change): Promise<{ last: number; more: boolean }> {
  const [feed] = await change.query<{ last: string }>(sql`
    INSERT INTO event_feed (last_position) VALUES (0)
    ON CONFLICT (tenant_id) DO UPDATE SET last_position = event_feed.last_position
    RETURNING last_position AS last`);
  const waiting = await change.query<{ id: string }>(sql`
    SELECT id FROM events WHERE position IS NULL ORDER BY sequence LIMIT ${BATCH}`);
  const ids = waiting.map((event) => event.id);
  const last = Number(feed?.last) + ids.length;
  if (ids.length > 0) {
    change.send(sql`
      UPDATE events SET position = ${feed?.last}::bigint + array_position(${ids}::uuid[], id) WHERE id = ANY(${ids})`);
    change.send(sql`UPDATE event_feed SET last_position = ${last}`);
  }
  return { last, more: ids.length === BATCH };
}

export async function readFeed(inTenant: InTenant, query: FeedQuery): Promise<{ data: Event[]; nextCursor: string }> {
  for (;;) {
    const { last, more } = await inTenant(assignPositions);
    const data = await inTenant((change) => readPositioned(change, query, last));
    const full = data.length === query.limit;
    if (full || !more) return { data, nextCursor: String(full ? data.at(-1)?.position : Math.max(last, query.cursor)) };
  }
}

function readPositioned(
  db: Db,
  { cursor, limit, type }: FeedQuery,
  last: number,
): Promise<(Event & { position: string })[]> {
  const ofType = type?.endsWith('*') ? sql`starts_with(type, ${type.slice(0, -1)})` : sql`type = ${type}`;
  return db.query(sql`
    SELECT ${COLUMNS}, position FROM events WHERE position > ${cursor} AND position <= ${last} ${andIf(type, ofType)}
    ORDER BY position LIMIT ${limit}`);
}

/** Newest first. */
export async function listEventsAbout(db: Db, userId: string, page: PageQuery): Promise<Page<Event>> {
  const events = await db.query<Event>(sql`
    SELECT ${COLUMNS} FROM events WHERE user_id = ${userId} AND ${pageWindow('events.id', page, 'newest')}`);
  const { data, nextCursor } = toPage(events, page);
  return { data, nextCursor: nextCursor && uuidOfEvent(nextCursor) };
}

export function uuidOfEvent(id: string): string {
  return id.replace(/^evt_(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function expireEvents(change: Change): void {
  change.send(sql`DELETE FROM events WHERE created_at < ${addSeconds(change.now, -RETENTION_DAYS * DAY)}`);
}
