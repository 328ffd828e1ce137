import sql, { type Sql } from 'sql-template-tag';
import { addSeconds, DAY, HOUR } from '../../platform/core/index.js';
import {
  columnsOf,
  type ControlDb,
  type ControlTransaction,
  type Query,
  type RowOf,
} from '../../platform/database/index.js';
import { UsageEventEntity, type Metric } from './entities.js';

/** These carry over from month to month and may go down. The others are counters that reset each month. */
export const GAUGE_METRICS: Metric[] = ['storage_gb', 'seats'];

const RETENTION = { events: 35 * DAY, minute: HOUR, hour: 90 * DAY, day: 800 * DAY };

/** Decimal strings. The seats in use are the tracked `seats` plus `activeUsers`. */
export type Totals = Record<Metric | 'activeUsers', string>;

export interface Usage {
  apiCalls: number;
  storageGb: number;
  seats: number;
  compute: number;
}

const COLUMNS = columnsOf(UsageEventEntity, [
  'id',
  'tenantId',
  'metric',
  'value',
  'endpoint',
  'status',
  'idempotencyKey',
  'timestamp',
]);

export type UsageEvent = RowOf<typeof COLUMNS>;

export function monthOf(time: Date, monthsLater = 0): Date {
  return new Date(Date.UTC(time.getUTCFullYear(), time.getUTCMonth() + monthsLater));
}

/** An SQL expression for a tenant's current total of a metric. */
export function totalOf(tenantId: Sql, metric: Metric, now: Date): Sql {
  const [period, start] = GAUGE_METRICS.includes(metric) ? ['ever', new Date(0)] : ['month', monthOf(now)];
  return sql`coalesce((SELECT value FROM tenantry.usage_rollups
    WHERE tenant_id = ${tenantId} AND period = ${period} AND start = ${start} AND metric = ${metric}), 0)`;
}

export function activeUsersOf(tenantId: Sql): Sql {
  return sql`coalesce((SELECT active_users FROM tenantry.seat_counts WHERE tenant_id = ${tenantId}), 0)`;
}

export async function readTotals(db: ControlDb, tenantIds: string[], now: Date): Promise<Map<string, Totals>> {
  const id = sql`asked.id`;
  const rows = await db.query<Totals & { id: string }>(sql`
    SELECT id, ${totalOf(id, 'api_call', now)} AS api_call, ${totalOf(id, 'storage_gb', now)} AS storage_gb,
           ${totalOf(id, 'seats', now)} AS seats, ${totalOf(id, 'compute', now)} AS compute, ${activeUsersOf(id)} AS "activeUsers"
    FROM unnest(${tenantIds}::uuid[]) asked (id)`);
  return new Map(rows.map((row) => [row.id, row]));
}

export function usageOf(totals: Totals | undefined): Usage {
  const { api_call, storage_gb, seats, compute, activeUsers } = totals ?? {};
  return {
    apiCalls: Number(api_call ?? 0),
    storageGb: Number(storage_gb ?? 0),
    seats: Number(seats ?? 0) + Number(activeUsers ?? 0),
    compute: Number(compute ?? 0),
  };
}

export async function readUsage(db: ControlDb, tenantId: string, now: Date): Promise<Usage> {
  return usageOf((await readTotals(db, [tenantId], now)).get(tenantId));
}

export function findUsageEvents(db: ControlDb, tenantId: string, where: Sql): Promise<UsageEvent[]> {
  return db.query(usageEventsQuery(tenantId, where));
}

export function usageEventsQuery(tenantId: string, where: Sql): Query<UsageEvent> {
  return sql`
    SELECT ${COLUMNS} FROM tenantry.usage_events WHERE tenant_id = ${tenantId} AND ${where}`;
}

/** The rollups are updated in the same statement as the events, so they are never behind. */
export function storeUsage(db: ControlTransaction, tenantId: string, events: UsageEvent[], now: Date): void {
  const rows = events.map(({ id, metric, value, endpoint, status, idempotencyKey }) => ({
    id,
    metric,
    value,
    endpoint,
    status,
    key: idempotencyKey,
  }));
  db.send(sql`
    WITH stored AS (
      INSERT INTO tenantry.usage_events (tenant_id, created_at, id, metric, value, endpoint, status, idempotency_key)
      SELECT ${tenantId}, ${now}, * FROM json_to_recordset(${JSON.stringify(rows)})
        AS row (id uuid, metric text, value numeric, endpoint text, status smallint, key text)
      RETURNING metric, value, status
    ), sums AS (
      SELECT metric, sum(value) AS value, coalesce(sum(value) FILTER (WHERE status >= 500 AND metric = 'api_call'), 0) AS errors
      FROM stored GROUP BY metric
    )
    INSERT INTO tenantry.usage_rollups AS rollup (tenant_id, period, start, metric, value, errors)
    SELECT ${tenantId}, period, CASE period WHEN 'ever' THEN 'epoch' ELSE date_trunc(period, ${now}::timestamptz, 'UTC') END, sums.*
    FROM sums, unnest('{minute,hour,day,month,ever}'::text[]) period
    ON CONFLICT (tenant_id, period, start, metric) DO UPDATE
      SET value = rollup.value + excluded.value, errors = rollup.errors + excluded.errors`);
}

/** Newest first. For a gauge, a bucket holds the net change in that period. */
export function listBuckets(
  db: ControlDb,
  tenantId: string,
  period: string,
  from: Date,
  until: Date,
  limit: number,
): Promise<(Usage & { start: Date; errors: number })[]> {
  const sumOf = (metric: Metric): Sql => sql`coalesce(sum(value) FILTER (WHERE metric = ${metric}), 0)::float8`;
  return db.query(sql`
    SELECT start, ${sumOf('api_call')} AS "apiCalls", ${sumOf('storage_gb')} AS "storageGb", ${sumOf('seats')} AS seats,
           ${sumOf('compute')} AS compute, sum(errors)::float8 AS errors
    FROM tenantry.usage_rollups
    WHERE tenant_id = ${tenantId} AND period = ${period} AND start BETWEEN date_trunc(${period}, ${from}::timestamptz, 'UTC') AND ${until}
    GROUP BY start ORDER BY start DESC LIMIT ${limit}`);
}

export async function expireMinutes(db: ControlDb, now: Date): Promise<void> {
  await db.query(
    sql`DELETE FROM tenantry.usage_rollups WHERE period = 'minute' AND start < ${addSeconds(now, -RETENTION.minute)}`,
  );
}

export async function expireUsage(db: ControlDb, now: Date): Promise<void> {
  await db.query(sql`DELETE FROM tenantry.usage_events WHERE created_at < ${addSeconds(now, -RETENTION.events)}`);
  await db.query(sql`DELETE FROM tenantry.usage_notices WHERE month < ${monthOf(now, -1)}`);
  for (const period of ['hour', 'day'] as const) {
    await db.query(
      sql`DELETE FROM tenantry.usage_rollups WHERE period = ${period} AND start < ${addSeconds(now, -RETENTION[period])}`,
    );
  }
}
