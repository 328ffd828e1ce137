import sql, { type Sql } from 'sql-template-tag';
import { addSeconds, DAY } from '../../platform/core/index.js';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import { andIf, pageWindow, toPage, type Origin, type Page, type PageQuery } from '../../platform/http/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { SessionEntity } from './entities.js';

const RETENTION_DAYS = 30;

const COLUMNS = columnsOf(SessionEntity, [
  'id',
  'userId',
  'userEmail',
  'method',
  'revokeReason',
  'revokedAt',
  'ipAddress',
  'userAgent',
  'refreshedAt',
  'expiresAt',
  'createdAt',
]).with<{ revoked: boolean }>({ revoked: sql`revoked_at IS NOT NULL` });

export type Session = RowOf<typeof COLUMNS> & { active: boolean };

export interface SessionFilter extends PageQuery {
  userId?: string;
  active?: boolean;
  offset?: number;
}

export function isLive(now: Date): Sql {
  return sql`(revoked_at IS NULL AND sessions.expires_at > ${now})`;
}

function findSessions(change: StoreChange, where: Sql): Promise<Session[]> {
  const columns = COLUMNS.with<{ active: boolean }>({ active: isLive(change.now) });
  return change.query(sql`SELECT ${columns} FROM sessions WHERE ${where}`);
}

export async function findSession(change: StoreChange, id: string): Promise<Session | undefined> {
  return (await findSessions(change, sql`id = ${id}`))[0];
}

/** Newest first. */
export async function listSessions(
  change: StoreChange,
  filter: SessionFilter,
): Promise<Page<Session> & { total: number }> {
  const { userId, active, offset = 0 } = filter;
  const where = sql`true ${andIf(userId, sql`user_id = ${userId}`)} ${andIf(active, sql`${isLive(change.now)} = ${active}`)}`;
  const [sessions, [counted]] = await Promise.all([
    findSessions(change, sql`${where} AND ${pageWindow('id', filter, 'newest')} OFFSET ${offset}`),
    change.query<{ total: number }>(sql`SELECT count(*)::int AS total FROM sessions WHERE ${where}`),
  ]);
  return { ...toPage(sessions, filter), total: counted?.total ?? 0 };
}

export async function hasSignedInFrom(
  db: StoreDb,
  userId: string | undefined,
  { ipAddress }: Origin,
): Promise<boolean> {
  const rows = await db.query(
    sql`SELECT FROM sessions WHERE user_id = ${userId} AND ip_address = ${ipAddress} LIMIT 1`,
  );
  return rows.length > 0;
}

export function eraseSessionsOf(change: StoreChange, userId: string): void {
  change.send(sql`DELETE FROM sessions WHERE user_id = ${userId}`);
}

export function expireSessions(change: StoreChange): void {
  const cutOff = addSeconds(change.now, -RETENTION_DAYS * DAY);
  change.send(sql`DELETE FROM sessions WHERE least(revoked_at, expires_at) < ${cutOff}`);
}

/** A statement that extends a live session, for the module that has just issued it a refresh token. */
export function renewalOf({ now, tenant }: TenantDb, id: Sql | string): Sql {
  const expiresAt = addSeconds(now, tenant.authConfig.refreshTokenTtlSeconds);
  return sql`UPDATE sessions SET refreshed_at = ${now}, expires_at = ${expiresAt} WHERE id = ${id} AND ${isLive(now)}`;
}
