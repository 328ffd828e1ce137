import sql, { type Sql } from 'sql-template-tag';
import { lockActive } from '../../identity/directory/index.js';
import { addSeconds, DAY, newId } from '../../platform/core/index.js';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import { andIf, pageWindow, toPage, type Page, type PageQuery } from '../../platform/http/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { NotificationEntity } from './entities.js';
import type { Notice } from './notice.js';

const RETENTION_DAYS = 365;

const COLUMNS = columnsOf(NotificationEntity, ['id', 'title', 'message', 'readAt', 'createdAt']).with<{
  read: boolean;
}>({ read: sql`read_at IS NOT NULL` });

export type Notification = RowOf<typeof COLUMNS>;

export function addToInboxes(change: StoreChange, notices: Notice[]): void {
  const rows = notices.flatMap(({ to, ...notice }) => to.map(({ id }) => ({ ...notice, id: newId(), user_id: id })));
  change.send(sql`
    INSERT INTO notifications (user_id, id, once, title, message, created_at)
    SELECT user_id, id, once, title, message, ${change.now}
    FROM json_populate_recordset(NULL::notifications, ${JSON.stringify(rows)})
    WHERE user_id IN (${lockActive(rows.map((row) => row.user_id))})
    ON CONFLICT DO NOTHING`);
}

export async function listInbox(
  db: StoreDb,
  userId: string,
  query: PageQuery & { read?: boolean },
): Promise<Page<Notification> & { unread: number }> {
  const [rows, [counted]] = await Promise.all([
    db.query(sql`
      SELECT ${COLUMNS} FROM notifications
      WHERE user_id = ${userId} ${andIf(query.read, sql`(read_at IS NOT NULL) = ${query.read}`)}
        AND ${pageWindow('id', query, 'newest')}`),
    db.query<{ count: number }>(
      sql`SELECT count(*)::int FROM notifications WHERE user_id = ${userId} AND read_at IS NULL`,
    ),
  ]);
  return { ...toPage(rows, query), unread: counted?.count ?? 0 };
}

export function markRead(change: StoreChange, userId: string, which: Sql): Promise<Notification[]> {
  return change.query(sql`
    UPDATE notifications SET read_at = coalesce(read_at, ${change.now}) WHERE user_id = ${userId} AND ${which}
    RETURNING ${COLUMNS}`);
}

export function expireNotifications(change: StoreChange): void {
  change.send(sql`DELETE FROM notifications WHERE created_at < ${addSeconds(change.now, -RETENTION_DAYS * DAY)}`);
}
