import type { Adapter, AdapterPayload } from 'oidc-provider';
import sql, { type Sql } from 'sql-template-tag';
import { deadlineOf, endSessions, isLive, renewalOf } from '../../identity/sessions/index.js';
import { addSeconds, epochSeconds, isStorable } from '../../platform/core/index.js';
import { hashToken } from '../../platform/crypto/index.js';
import { columnsOf, type RowOf } from '../../platform/database/index.js';
import { andIf } from '../../platform/http/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import type { TenantDb, WithTenant } from '../../tenancy/tenants/index.js';
import { ArtifactEntity, ParticipantEntity } from './entities.js';

/** In a browser session's list of clients, this entry holds the id of the Tenantry session. */
export const OWN_ENTRY = 'tenantry';

/** A grant's id starts with its session's, so every token says which session it ends with. */
export function grantIdFor(sessionId: string, unique: string): string {
  return `${sessionId}.${unique}`;
}

export function sessionIdOf(payload: Pick<AdapterPayload, 'authorizations'>): string | undefined {
  return payload.authorizations?.[OWN_ENTRY]?.sid;
}

const COLUMNS = columnsOf(ArtifactEntity, ['payload', 'sessionId', 'consumedAt']).with<{
  sessionStartedAt: Date | null;
}>({
  sessionStartedAt: sql`sessions.created_at`,
});

/** These are never saved again, so their expiry can be shortened to the session's maximum age as they are read. */
const INTROSPECTED = ['AccessToken', 'RefreshToken'];

type Row = RowOf<typeof COLUMNS> & { deadline: Date | null };

/**
 * Stores what oidc-provider makes, under the hash of its id. Whatever belongs to a user is found only while their
 * session lives, so the one update that ends a session also ends its codes, tokens and browser cookie.
 */
export class Artifacts implements Adapter {
  constructor(
    private readonly kind: string,
    private readonly withTenant: WithTenant,
    private readonly alreadyUsed: () => Error,
    /** Is given the time at which the session of a found code or token reaches its maximum age. */
    private readonly noteDeadline: (deadline: Date) => void,
  ) {}

  async upsert(id: string, { jti, ...payload }: AdapterPayload, expiresIn: number): Promise<void> {
    const { kind } = this;
    const grantId = kind === 'Interaction' ? undefined : kind === 'Grant' ? id : payload.grantId;
    const sessionId = grantId?.slice(0, 36) ?? sessionIdOf(payload);
    // A browser session's id is its cookie, which an interaction would otherwise keep a copy of.
    const stored = { ...payload, ...(payload.session && { session: { ...payload.session, cookie: undefined } }) };
    await this.withTenant(async (db) => {
      db.send(sql`
        INSERT INTO oidc_artifacts (hash, payload, session_id, grant_id, uid, expires_at)
        VALUES (${this.hashOf(id)}, ${stored}, ${sessionId}, ${grantId}, ${kind === 'Session' ? payload.uid : null}, ${addSeconds(db.now, expiresIn)})
        ON CONFLICT (tenant_id, hash) DO UPDATE
          SET payload = excluded.payload, session_id = excluded.session_id, expires_at = excluded.expires_at`);
      if (kind === 'RefreshToken' && sessionId) db.send(renewalOf(db, sessionId));
      if (kind !== 'Grant') return;
      db.send(
        sql`INSERT INTO oidc_participants (session_id, client_id) VALUES (${sessionId}, ${payload.clientId}) ON CONFLICT DO NOTHING`,
      );
    });
  }

  async find(id: string): Promise<AdapterPayload | undefined> {
    const row = await this.withTenant((db) => db.finishWith(findLive(db, sql`hash = ${this.hashOf(id)}`)));
    if (!row) return undefined;
    const found = { ...row.payload, jti: id, ...(row.consumedAt && { consumed: true }) };
    if (!row.deadline) return found;
    this.noteDeadline(row.deadline);
    if (!INTROSPECTED.includes(this.kind)) return found;
    return { ...found, exp: Math.min(found.exp ?? Infinity, epochSeconds(row.deadline)) };
  }

  async findByUid(uid: string): Promise<AdapterPayload | undefined> {
    return isStorable(uid) ? (await this.withTenant((db) => findLive(db, sql`uid = ${uid}`)))?.payload : undefined;
  }

  async findByUserCode(): Promise<undefined> {}

  /** oidc-provider has checked in an earlier call that it is unused, so only this update can tell who was first. */
  async consume(id: string): Promise<void> {
    const consumed = await this.withTenant((db) =>
      db.query(
        sql`UPDATE oidc_artifacts SET consumed_at = ${db.now} WHERE hash = ${this.hashOf(id)} AND consumed_at IS NULL RETURNING hash`,
      ),
    );
    if (consumed.length === 0) throw this.alreadyUsed();
  }

  async destroy(id: string): Promise<void> {
    await this.withTenant(async (db) => db.send(sql`DELETE FROM oidc_artifacts WHERE hash = ${this.hashOf(id)}`));
  }

  async revokeByGrantId(grantId: string): Promise<void> {
    await this.withTenant(async (db) => db.send(sql`DELETE FROM oidc_artifacts WHERE grant_id = ${grantId}`));
  }

  private hashOf(id: string): Buffer {
    return hashToken(`${this.kind} ${id}`);
  }
}

async function findLive(db: TenantDb, where: Sql): Promise<Row | undefined> {
  const [row] = await db.query(sql`
    SELECT ${COLUMNS} FROM oidc_artifacts
      LEFT JOIN LATERAL (SELECT created_at FROM sessions WHERE id = session_id AND ${isLive(db)} OFFSET 0) sessions ON true
    WHERE ${where} AND expires_at > ${db.now}
      AND CASE WHEN session_id IS NULL THEN payload ->> 'accountId' IS NULL ELSE sessions.created_at IS NOT NULL END`);
  return row && { ...row, deadline: row.sessionStartedAt && deadlineOf(db.tenant, row.sessionStartedAt) };
}

/** The Tenantry session of the browser that has this `uid`, if it is this user's and still lives. */
export async function findBrowserSession(
  db: TenantDb,
  uid: string | undefined,
  userId: string,
): Promise<string | undefined> {
  const row = uid ? await findLive(db, sql`uid = ${uid}`) : undefined;
  return (row?.payload.accountId === userId && row.sessionId) || undefined;
}

export function listParticipants(db: TenantDb, sessionIds: string[]): Promise<RowOf<typeof ParticipantEntity>[]> {
  return db.query(
    sql`SELECT ${columnsOf(ParticipantEntity, ['sessionId', 'clientId'])} FROM oidc_participants WHERE session_id = ANY(${sessionIds})`,
  );
}

/** Ends the sessions that have signed in to an application. */
export function endOidcSessions(db: TenantDb, startedBy?: Date): void {
  endSessions(
    db,
    sql`id IN (SELECT session_id FROM oidc_participants) ${andIf(startedBy, sql`created_at <= ${startedBy}`)}`,
    'TENANT_SUSPENDED',
  );
}

export function expireArtifacts(change: StoreChange): void {
  const gone = sql`NOT EXISTS (SELECT FROM sessions WHERE id = session_id OFFSET 0)`;
  change.send(sql`DELETE FROM oidc_artifacts WHERE expires_at < ${change.now} OR (session_id IS NOT NULL AND ${gone})`);
  change.send(sql`DELETE FROM oidc_participants WHERE ${gone}`);
}
