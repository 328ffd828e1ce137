// A request with a credential that was once good is most likely the provider's, whose leavers now keep their access.
import type { Request, Response } from 'express';
import { LRUCache } from 'lru-cache';
import sql from 'sql-template-tag';
import { addSeconds, DAY, epochSeconds, HOUR, type Clock } from '../../platform/core/index.js';
import { hashToken } from '../../platform/crypto/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import { raiseAlert } from '../../tenancy/alerts/index.js';
import type { ControlChange } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { describeRequest, type RequestLog } from './request-log.js';

const RETENTION_DAYS = 365;
/** For each credential and instance. Whoever holds a leaked one must not push all other failures out of the log. */
const LOGGED_IN_AN_HOUR = 30;

interface Ended {
  tenantId: string;
  credentialId: string;
  name: string;
  /** `outdated` is a client's hourly token, which the provider replaces by itself. */
  how: 'revoked' | 'expired' | 'outdated';
}

export class Refusals {
  private readonly counts = new LRUCache<string, number>({ max: 10_000 });

  constructor(
    private readonly dependencies: {
      control: ControlDb;
      transactions: TenantTransactions;
      requestLog: RequestLog;
      clock: Clock;
      log: Log;
    },
  ) {}

  /** For a request that gets 401. A secret that never was a credential leaves no trace in any tenant. */
  async note(secret: string, request: Request, response: Response): Promise<void> {
    await this.tell(secret, request, response).catch((error: unknown) =>
      this.dependencies.log.warn({ err: error }, 'a refused SCIM credential was not noted'),
    );
  }

  private async tell(secret: string, request: Request, response: Response): Promise<void> {
    const { control, transactions, requestLog, clock } = this.dependencies;
    const now = clock.now();
    const ended = await findEnded(control, hashToken(secret), now);
    if (!ended) return;
    const { tenantId, credentialId, name, how } = ended;
    const key = `${credentialId} ${how} ${Math.floor(epochSeconds(now) / HOUR)}`;
    const count = (this.counts.get(key) ?? 0) + 1;
    this.counts.set(key, count);
    if (count > LOGGED_IN_AN_HOUR) return;

    const error = `The SCIM credential "${name}" ${{ revoked: 'was revoked', expired: 'has expired', outdated: 'sent a token that has expired' }[how]}.`;
    const unread = { notes: [], requestBody: null, responseBody: null, durationMs: 0 };
    requestLog.record(tenantId, {
      ...describeRequest(request, response),
      ...unread,
      tokenId: credentialId,
      status: 401,
      error,
      createdAt: now,
    });
    if (how === 'outdated') return;
    await raiseAlert(transactions, tenantId, {
      type: 'scim_credential_refused',
      subject: credentialId,
      severity: 'critical',
      message: `${error} It is still being used, and each request is refused, so leavers may keep their access. Give the provider a new one, and have it sync in full.`,
    });
  }
}

async function findEnded(control: ControlDb, hash: Buffer, now: Date): Promise<Ended | undefined> {
  const [ended] = await control.query<Ended>(sql`
    SELECT tenant_id AS "tenantId", credential_id AS "credentialId", name, 'revoked' AS how FROM tenantry.revoked_scim_secrets WHERE hash = ${hash}
    UNION ALL
    SELECT token.tenant_id, coalesce(client_id, token.id), token.name,
      CASE WHEN client_id IS NULL OR client.expires_at <= ${now} THEN 'expired' ELSE 'outdated' END
    FROM tenantry.scim_tokens token LEFT JOIN tenantry.scim_clients client ON client.id = client_id
    WHERE hash = ${hash} AND token.expires_at <= ${now}
    UNION ALL
    SELECT tenant_id, id, name, 'expired' FROM tenantry.scim_clients WHERE secret_hash = ${hash} AND expires_at <= ${now}`);
  return ended;
}

/** Call before a token or a client is deleted. */
export function rememberRevoked(change: ControlChange, id: string): void {
  change.send(sql`
    INSERT INTO tenantry.revoked_scim_secrets (hash, tenant_id, credential_id, name, revoked_at)
    SELECT hash, tenant_id, ${id}, name, ${change.now} FROM (
      SELECT hash, tenant_id, name FROM tenantry.scim_tokens WHERE id = ${id} OR client_id = ${id}
      UNION ALL SELECT secret_hash, tenant_id, name FROM tenantry.scim_clients WHERE id = ${id}
    ) secret WHERE tenant_id = ${change.tenantId}`);
}

export async function expireRevokedSecrets(control: ControlDb, now: Date): Promise<void> {
  await control.query(
    sql`DELETE FROM tenantry.revoked_scim_secrets WHERE revoked_at < ${addSeconds(now, -RETENTION_DAYS * DAY)}`,
  );
}
