import { column, controlEntity } from '../../platform/database/index.js';

export const HEALTH_STATUSES = ['healthy', 'warning', 'critical', 'unknown'] as const;

/** A tenant with no row has had no calls lately. */
export const HealthEntity = controlEntity('tenant_health', ['tenantId'], {
  tenantId: column.uuid(),
  status: column.text<(typeof HEALTH_STATUSES)[number]>(),
  /** In percent. */
  errorRate: column.float8(),
  /** Calls per minute. */
  requestRate: column.float8(),
  checkedAt: column.timestamptz(),
});
