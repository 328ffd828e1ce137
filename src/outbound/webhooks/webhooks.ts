import { randomBytes } from 'node:crypto';
import sql, { type Sql } from 'sql-template-tag';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { passes, typeMatches, type Event } from '../../tenancy/events/index.js';
import { WebhookEntity } from './entities.js';

const COLUMNS = columnsOf(WebhookEntity, [
  'id',
  'tenantId',
  'url',
  'description',
  'events',
  'filters',
  'enabled',
  'sealedSecret',
  'sealedPreviousSecret',
  'previousValidUntil',
  'failingSince',
  'createdAt',
]);

export type Webhook = RowOf<typeof COLUMNS>;

/** Standard Webhooks reads what follows the prefix as base64. */
export function newWebhookSecret(): string {
  return `whsec_${randomBytes(32).toString('base64')}`;
}

export function findWebhooks(control: ControlDb, where: Sql): Promise<Webhook[]> {
  return control.query(sql`SELECT ${COLUMNS} FROM tenantry.webhooks WHERE ${where}`);
}

export async function saveWebhook(control: ControlDb, webhook: Webhook): Promise<Webhook> {
  const {
    id,
    tenantId,
    url,
    description,
    events,
    filters,
    enabled,
    sealedSecret,
    sealedPreviousSecret,
    previousValidUntil,
    failingSince,
    createdAt,
  } = webhook;
  const columns = sql`url, description, events, filters, enabled, sealed_secret, sealed_previous_secret, previous_valid_until, failing_since`;
  const values = sql`${url}, ${description}, ${events}, ${filters}, ${enabled}, ${sealedSecret}, ${sealedPreviousSecret}, ${previousValidUntil}, ${failingSince}`;
  await control.query(sql`
    INSERT INTO tenantry.webhooks (id, tenant_id, created_at, ${columns}) VALUES (${id}, ${tenantId}, ${createdAt}, ${values})
    ON CONFLICT (id) DO UPDATE SET (${columns}) = (${values})`);
  return webhook;
}

export async function markFailing(control: ControlDb, id: string, since: Date | null): Promise<void> {
  await control.query(sql`UPDATE tenantry.webhooks SET failing_since = ${since} WHERE id = ${id}`);
}

export async function disableWebhook(control: ControlDb, id: string): Promise<void> {
  await control.query(sql`UPDATE tenantry.webhooks SET enabled = false WHERE id = ${id}`);
}

export async function deleteWebhook(control: ControlDb, id: string): Promise<void> {
  await control.query(sql`DELETE FROM tenantry.webhooks WHERE id = ${id}`);
}

export function isSubscribed({ events, filters, createdAt }: Webhook, event: Event): boolean {
  return (
    event.createdAt >= createdAt &&
    events.some((pattern) => typeMatches(pattern, event.type)) &&
    passes(filters, event.data)
  );
}
