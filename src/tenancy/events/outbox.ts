import sql from 'sql-template-tag';
import type { ControlDb } from '../../platform/database/index.js';
import { EVENT_COLUMNS, uuidOfEvent, type Event, type InTenant } from './feed.js';

export function readOutbox(control: ControlDb, tenantId: string): Promise<Event[]> {
  return control.query(sql`
    SELECT ${EVENT_COLUMNS.with<{ sequence: null }>({ sequence: sql`NULL` })} FROM tenantry.outbox WHERE tenant_id = ${tenantId} ORDER BY outbox.id`);
}

export async function forgetOutboxEvents(control: ControlDb, events: Event[]): Promise<void> {
  await control.query(sql`DELETE FROM tenantry.outbox WHERE id = ANY(${events.map(({ id }) => uuidOfEvent(id))})`);
}

export async function tenantsInOutbox(control: ControlDb): Promise<string[]> {
  const rows = await control.query<{ id: string }>(sql`SELECT DISTINCT tenant_id AS id FROM tenantry.outbox`);
  return rows.map((row) => row.id);
}

/** Carries a tenant's control events into its log. A crash halfway repeats the copy, which then changes nothing. */
export async function drainOutbox(control: ControlDb, tenantId: string, inTenant: InTenant): Promise<void> {
  const events = await readOutbox(control, tenantId);
  if (events.length === 0) return;
  const rows = events.map((event) => ({ ...event, id: uuidOfEvent(event.id), created_at: event.createdAt }));
  await inTenant(async (change) =>
    change.send(sql`
      INSERT INTO events (id, type, data, actor, created_at)
      SELECT id, type, data, actor, created_at FROM json_populate_recordset(NULL::events, ${JSON.stringify(rows)})
      ON CONFLICT DO NOTHING`),
  );
  await forgetOutboxEvents(control, events);
}
