import sql from 'sql-template-tag';
import { addSeconds } from '../../platform/core/clock.js';
import { AppError } from '../../platform/core/errors.js';
import { newId } from '../../platform/core/ids.js';
import type { JsonObject } from '../../platform/core/json.js';
import { recordEvent } from '../../tenancy/events/record.js';
import type { TenantDb } from '../../tenancy/tenants/tenant-transactions.js';
import { logAuth } from '../auth-log/auth-log.js';
import { Refusal } from '../auth-log/refusal.js';
import { emailOf } from '../directory/user.js';
import type { Account } from '../roles/accounts.js';
import { endSessions } from './end-sessions.js';
import { isLive, type Session } from './sessions.js';

/** A user who has proved who they are, and whose row is locked. */
export interface SignIn {
  account: Account;
  method: Session['method'];
  /** For the log. */
  details?: JsonObject;
}

/** What a way of signing in does once it knows the user: hand out tokens, or finish an authorization request. */
export type Finish<Result> = (db: TenantDb, signIn: SignIn) => Promise<Result>;

export async function startSession(visit: TenantDb, signIn: SignIn): Promise<string> {
  const { account, method } = signIn;
  const db: TenantDb = { ...visit, actor: { type: 'user', id: account.id } };
  await makeRoom(db, account.id);
  const { now, origin, tenant } = db;
  const sessionId = newId();
  const email = emailOf(account.attributes);
  db.send(sql`
    INSERT INTO sessions (id, user_id, user_email, method, ip_address, user_agent, created_at, expires_at)
    VALUES (${sessionId}, ${account.id}, ${email}, ${method}, ${origin.ipAddress},
            ${origin.userAgent}, ${now}, ${addSeconds(now, tenant.authConfig.refreshTokenTtlSeconds)})`);
  logLogin(db, signIn, sessionId);
  recordEvent(db, 'session.created', { userId: account.id, sessionId, method });
  return sessionId;
}

export function logLogin(
  db: TenantDb,
  { account: { id: userId, attributes }, method, details }: SignIn,
  sessionId: string,
): void {
  const happening = { userId, sessionId, email: emailOf(attributes), details: { ...details, method } };
  logAuth({ ...db, actor: { type: 'user', id: userId } }, { action: 'LOGIN', ...happening });
}

/** The lock on the user makes their sign-ins count one at a time. */
async function makeRoom(db: TenantDb, userId: string): Promise<void> {
  const { maxConcurrentSessions: limit, enforceLogout } = db.tenant.authConfig.sessionLimits;
  if (limit === null) return;
  const excess = sql`
    SELECT id FROM sessions WHERE user_id = ${userId} AND ${isLive(db.now)} ORDER BY id DESC OFFSET ${limit - 1}`;
  if (enforceLogout) return endSessions(db, sql`id = ANY(ARRAY(${excess}))`, 'SESSION_LIMIT');
  if ((await db.query(excess)).length === 0) return;
  const told = new AppError(
    'SESSION_LIMIT_REACHED',
    `You have reached the limit of ${limit} sessions. Sign out of one first.`,
  );
  throw new Refusal('SESSION_LIMIT', { userId, told });
}
