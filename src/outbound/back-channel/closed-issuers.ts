import sql, { type Sql } from 'sql-template-tag';
import { listSigningKeys } from '../../identity/tokens/index.js';
import { addSeconds, HOUR } from '../../platform/core/index.js';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { endOidcSessions } from '../../sign-in/provider/index.js';
import { listUnrelayed } from '../../tenancy/events/index.js';
import type { TenantChange } from '../../tenancy/tenants/index.js';
import { ClosedIssuerKeyEntity } from './entities.js';
import { detachFromClients, listLogoutAlgorithms, LOGOUT_RETRY_SECONDS, logoutsFor, queueLogouts } from './logouts.js';

/** The last attempt may come late, and its token must be verified after that. */
const KEPT_SECONDS = LOGOUT_RETRY_SECONDS + HOUR;

const COLUMNS = columnsOf(ClosedIssuerKeyEntity, ['id', 'tenantCode', 'algorithm', 'publicJwk', 'sealedSecret']);

export type ClosedIssuerKey = RowOf<typeof COLUMNS>;

/**
 * Part of the change that deletes or archives a tenant. It ends the sessions in applications, and copies what their
 * logouts need out of the tenant's reach. So the logouts exist exactly when the tenant is gone.
 */
export async function closeIssuer(change: TenantChange): Promise<void> {
  const { tenant, tenantId, now } = change;
  const [logouts, keys] = await change.inStore(async (db) => {
    endOidcSessions(db);
    // An archived tenant's events are never relayed, so those from before had their logouts when it was archived.
    const events = await listUnrelayed(db, 'session.revoked', tenant.archivedAt ? db.now : new Date(0));
    return Promise.all([logoutsFor(db, events), listSigningKeys(db, sql`valid_until IS NULL`)]);
  });
  await queueLogouts(change, tenantId, logouts, now);
  await detachFromClients(change, tenantId);
  const algorithms = await listLogoutAlgorithms(change, tenantId);
  for (const { id, algorithm, publicJwk, sealedSecret } of keys.filter((key) => algorithms.includes(key.algorithm))) {
    change.send(sql`
      INSERT INTO tenantry.closed_issuer_keys (id, tenant_id, tenant_code, algorithm, public_jwk, sealed_secret, valid_until)
      VALUES (${id}, ${tenantId}, ${tenant.code}, ${algorithm}, ${publicJwk}, ${sealedSecret}, ${addSeconds(now, KEPT_SECONDS)})
      ON CONFLICT DO NOTHING`);
  }
}

export function findClosedIssuerKeys(control: ControlDb, where: Sql, now: Date): Promise<ClosedIssuerKey[]> {
  return control.query(sql`SELECT ${COLUMNS} FROM tenantry.closed_issuer_keys WHERE ${where} AND valid_until > ${now}`);
}

export async function expireClosedIssuerKeys(control: ControlDb, now: Date): Promise<void> {
  await control.query(sql`DELETE FROM tenantry.closed_issuer_keys WHERE valid_until <= ${now}`);
  await control.query(sql`
    UPDATE tenantry.closed_issuer_keys kept SET sealed_secret = NULL
    WHERE sealed_secret IS NOT NULL
      AND NOT EXISTS (SELECT FROM tenantry.logouts WHERE tenant_id = kept.tenant_id AND next_attempt_at IS NOT NULL)`);
}
