import sql, { type Sql } from 'sql-template-tag';
import { addSeconds, DAY, newId, newIdForEachRow, type JsonObject } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import { andIf, pageWindow, toPage, type Origin, type Page, type PageQuery } from '../../platform/http/index.js';
import type { Actor, StoreChange } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';

const RETENTION_DAYS = 90;

export const ACTIONS = [
  'LOGIN',
  'LOGIN_FAILED',
  'LOGOUT',
  'SSO_TESTED',
  'REGISTER',
  'INVITED',
  'PASSWORD_CHANGED',
  'PASSWORD_RESET_REQUESTED',
  'PASSWORD_RESET',
  'PASSWORD_DROPPED',
  'KEY_CREATED',
  'KEY_DELETED',
  'SIGNING_KEY_CHANGED',
] as const;

export interface AuthLogFields {
  action: (typeof ACTIONS)[number];
  userId?: string | null;
  sessionId?: string | null;
  email?: string | null;
  reason?: string | null;
  details?: JsonObject | null;
}

export interface LogEntry extends Required<AuthLogFields>, Origin {
  id: string;
  actor: Actor;
  createdAt: Date;
}

export interface LogFilter extends PageQuery {
  action?: string;
  userId?: string;
  startDate?: Date;
  endDate?: Date;
}

export function logAuth(db: TenantDb, { action, userId, sessionId, email, reason, details }: AuthLogFields): void {
  db.send(sql`
    INSERT INTO auth_logs (id, action, user_id, session_id, email, reason, details, actor, ip_address, user_agent, created_at)
    VALUES (${newId()}, ${action}, ${userId}, ${sessionId}, ${email}, ${reason}, ${details}, ${circumstances(db)})`);
}

/** A statement that logs a LOGOUT for each row of `sessions`. */
export function loggingOfLogouts(db: TenantDb, sessions: Sql): Sql {
  return sql`
    INSERT INTO auth_logs (id, action, user_id, session_id, email, reason, actor, ip_address, user_agent, created_at)
    SELECT ${newIdForEachRow()}, 'LOGOUT', user_id, id, user_email, revoke_reason, ${circumstances(db)} FROM ${sessions}`;
}

function circumstances({ actor, origin, now }: TenantDb): Sql {
  return sql`${actor}, ${origin.ipAddress}, ${origin.userAgent}, ${now}`;
}

export async function listAuthLog(db: StoreDb, filter: LogFilter, where: Sql = sql`true`): Promise<Page<LogEntry>> {
  const { action, userId, startDate, endDate } = filter;
  const entries = await db.query<LogEntry>(sql`
    SELECT id, action, actor, user_id AS "userId", session_id AS "sessionId", email, reason, details,
           ip_address AS "ipAddress", user_agent AS "userAgent", created_at AS "createdAt"
    FROM auth_logs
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
