import sql, { type Sql } from 'sql-template-tag';
import { recordEventsSql } from '../../tenancy/events/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { logLogoutsSql } from '../auth-log/index.js';
import type { EndReason } from './entities.js';
import { isLive } from './sessions.js';

/** One statement ends the sessions, logs each and records each one's event, however many there are. */
function ending(db: TenantDb, which: Sql, reason: EndReason): Sql {
  const ended = sql`ended`;
  return sql`
    WITH ended AS (
      UPDATE sessions SET revoked_at = ${db.now}, revoke_reason = ${reason} WHERE ${which} AND ${isLive(db)}
      RETURNING id, user_id, user_email, revoke_reason
    ), logged AS (${logLogoutsSql(db, ended)}),
    recorded AS (${recordEventsSql(db, 'session.revoked', sql`'sessionId', id, 'reason', revoke_reason`, ended)})
    SELECT count(*)::int AS revoked FROM ended`;
}

export function endSessions(db: TenantDb, which: Sql, reason: EndReason): void {
  db.send(ending(db, which, reason));
}

/** `endSessions` for a caller who needs to know how many were ended. */
export async function revokeSessions(db: TenantDb, which: Sql, reason: EndReason): Promise<{ revoked: number }> {
  const [counted] = await db.query<{ revoked: number }>(ending(db, which, reason));
  return counted ?? { revoked: 0 };
}
