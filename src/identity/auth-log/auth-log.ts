import sql, { type Sql } from 'sql-template-tag';
import { addSeconds, DAY, newId, newIdForEachRow, type JsonObject } from '../../platform/core/index.js';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import { andIf, pageWindow, toPage, type Page, type PageQuery } from '../../platform/http/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { AuthLogEntity } from './entities.js';

const RETENTION_DAYS = 90;

const COLUMNS = columnsOf(AuthLogEntity, [
  'id',
  'action',
  'actor',
  'userId',
  'sessionId',
  'email',
  'reason',
  'details',
  'ipAddress',
  'userAgent',
  'createdAt',
]);

export type LogEntry = RowOf<typeof COLUMNS>;

export type AuthLogFields = Pick<LogEntry, 'action'> &
  Partial<Pick<LogEntry, 'userId' | 'sessionId' | 'email' | 'reason' | 'details'>>;

export interface LogFilter extends PageQuery {
  action?: string;
  userId?: string;
  startDate?: Date;
  endDate?: Date;
}

export function logAuth(db: TenantDb, { action, userId, sessionId, email, reason, details }: AuthLogFields): void {
  db.send(sql`
    INSERT INTO auth_logs (id, action, user_id, session_id, email, reason, details, actor, ip_address, user_agent, created_at)
    VALUES (${newId()}, ${action}, ${userId}, ${sessionId}, ${email}, ${reason}, ${details && storable(details)}, ${circumstances(db)})`);
}

/**
 * Details quote what a stranger sent. A `json` column takes a NUL or half of a surrogate pair, and every query that looks
 * inside that row then fails.
 */
function storable(details: JsonObject): JsonObject {
  const clean = (_name: string, value: unknown): unknown =>
    typeof value === 'string' ? value.replaceAll('\0', '').toWellFormed() : value;
  return JSON.parse(JSON.stringify(details, clean)) as JsonObject;
}

/** A statement that logs a LOGOUT for each row of `sessions`. */
export function logLogoutsSql(db: TenantDb, sessions: Sql): Sql {
  return sql`
    INSERT INTO auth_logs (id, action, user_id, session_id, email, reason, actor, ip_address, user_agent, created_at)
    SELECT ${newIdForEachRow()}, 'LOGOUT', user_id, id, user_email, revoke_reason, ${circumstances(db)} FROM ${sessions}`;
}

function circumstances({ actor, origin, now }: TenantDb): Sql {
  return sql`${actor}, ${origin.ipAddress}, ${origin.userAgent}, ${now}`;
}

export async function listAuthLog(db: StoreDb, filter: LogFilter, where: Sql = sql`true`): Promise<Page<LogEntry>> {
  const { action, userId, startDate, endDate } = filter;
  const entries = await db.query(sql`
    SELECT ${COLUMNS} FROM auth_logs
    WHERE ${where} ${andIf(action, sql`action = ${action}`)} ${andIf(userId, sql`user_id = ${userId}`)}
      ${andIf(startDate, sql`created_at >= ${startDate}`)} ${andIf(endDate, sql`created_at <= ${endDate}`)}
      AND ${pageWindow('id', filter, 'newest')}`);
  return toPage(entries, filter);
}

export function eraseAuthLogOf(change: StoreChange, userId: string, email: string): void {
  change.send(sql`DELETE FROM auth_logs WHERE user_id = ${userId} OR (user_id IS NULL AND email = ${email})`);
}

export function expireAuthLog(change: StoreChange): void {
  change.send(sql`DELETE FROM auth_logs WHERE created_at < ${addSeconds(change.now, -RETENTION_DAYS * DAY)}`);
}
