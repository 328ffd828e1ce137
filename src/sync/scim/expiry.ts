// A provider whose credential has ended goes on in silence, and its leavers keep their access. So its admins are warned.
import sql from 'sql-template-tag';
import { z } from 'zod';
import { addSeconds, DAY, invalidField, type Clock } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { textField, timeField } from '../../platform/http/index.js';
import { clearAlert, openAlert } from '../../tenancy/alerts/index.js';
import { SYSTEM, type ControlChange } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';

const ALERT = 'scim_credential_expiring';
const WARN_DAYS_BEFORE = 14;

export const credentialInput = z.strictObject({
  name: textField(1, 255),
  expiresAt: timeField.nullish().describe(`Never, by default. An alert is raised ${WARN_DAYS_BEFORE} days before.`),
});

interface Credential {
  id: string;
  name: string;
  expiresAt: Date | null;
}

export function requireFuture(expiresAt: Date | null | undefined, now: Date): Date | null {
  if (expiresAt && expiresAt <= now) throw invalidField('expiresAt', 'must be in the future');
  return expiresAt ?? null;
}

export async function warnIfExpiring(change: ControlChange, { id, name, expiresAt }: Credential): Promise<void> {
  if (!expiresAt || expiresAt > addSeconds(change.now, WARN_DAYS_BEFORE * DAY)) return;
  await openAlert(change, {
    type: ALERT,
    subject: id,
    severity: 'warning',
    message: `The SCIM credential "${name}" expires at ${expiresAt.toISOString()}. Give the provider a new one before then, and delete this one.`,
  });
}

export function stopWarning(change: ControlChange, id: string): Promise<void> {
  return clearAlert(change, ALERT, id, change.now);
}

/** An alert that an admin has resolved is not raised again. */
export async function warnOfExpiries(dependencies: {
  control: ControlDb;
  transactions: TenantTransactions;
  clock: Clock;
}): Promise<void> {
  const { control, transactions, clock } = dependencies;
  const now = clock.now();
  const expiring = await control.query<Credential & { tenantId: string }>(sql`
    SELECT id, name, expires_at AS "expiresAt", tenant_id AS "tenantId" FROM (
      SELECT id, name, expires_at, tenant_id FROM tenantry.scim_tokens WHERE client_id IS NULL
      UNION ALL SELECT id, name, expires_at, tenant_id FROM tenantry.scim_clients
    ) credential
    WHERE expires_at BETWEEN ${now} AND ${addSeconds(now, WARN_DAYS_BEFORE * DAY)}
      AND id::text NOT IN (SELECT subject::text FROM tenantry.alerts WHERE type = ${ALERT} AND subject IS NOT NULL)`);
  for (const credential of expiring)
    await transactions.inControl(credential.tenantId, SYSTEM, (change) => warnIfExpiring(change, credential));
}
