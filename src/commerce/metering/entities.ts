import { column, controlEntity } from '../../platform/database/index.js';
import type { EventType } from '../../tenancy/events/index.js';

export const METRICS = ['api_call', 'storage_gb', 'seats', 'compute'] as const;

export type Metric = (typeof METRICS)[number];

export const UsageEventEntity = controlEntity('usage_events', ['tenantId', 'id'], {
  tenantId: column.uuid(),
  id: column.uuid(),
  metric: column.text<Metric>(),
  value: column.numeric(),
  endpoint: column.text().nullable(),
  status: column.smallint().nullable(),
  idempotencyKey: column.text().nullable(),
  timestamp: column.timestamptz().named('created_at'),
});

export const UsageRollupEntity = controlEntity('usage_rollups', ['tenantId', 'period', 'start', 'metric'], {
  tenantId: column.uuid(),
  /** The period `ever` starts in 1970 and holds what carries over. */
  period: column.text<'minute' | 'hour' | 'day' | 'month' | 'ever'>(),
  start: column.timestamptz(),
  metric: column.text<Metric>(),
  value: column.numeric(),
  errors: column.numeric(),
});

/** The thresholds that a tenant has been told of this month. */
export const UsageNoticeEntity = controlEntity('usage_notices', ['tenantId', 'month', 'metric', 'type'], {
  tenantId: column.uuid(),
  month: column.timestamptz(),
  metric: column.text<Metric>(),
  type: column.text<EventType>(),
});

export const SeatCountEntity = controlEntity('seat_counts', ['tenantId'], {
  tenantId: column.uuid(),
  activeUsers: column.bigint(),
  /** Of the last event that was counted. */
  sequence: column.bigint(),
});
