import sql, { type Sql } from 'sql-template-tag';
import type { ControlDb, RowOf } from '../../platform/database/index.js';
import type { HealthEntity } from './entities.js';

export interface Health extends Omit<RowOf<typeof HealthEntity>, 'checkedAt'> {
  id: string;
  tenantCode: string;
  slaRisk: boolean;
  rateLimit: number | null;
  checkedAt: Date | null;
}

const EVERY_TENANT = sql`
  SELECT id, id AS "tenantId", code AS "tenantCode", coalesce(health.status, 'unknown') AS status,
         coalesce(error_rate, 0) AS "errorRate", coalesce(request_rate, 0) AS "requestRate",
         coalesce(health.status <> 'healthy', false) AS "slaRisk", rate_limit AS "rateLimit", checked_at AS "checkedAt"
  FROM tenantry.tenants LEFT JOIN tenantry.tenant_health health ON tenant_id = id WHERE archived_at IS NULL`;

export function findHealth(control: ControlDb, where: Sql): Promise<Health[]> {
  return control.query(sql`SELECT * FROM (${EVERY_TENANT}) everyone WHERE ${where}`, { adHoc: true });
}

export type Overview = Record<Health['status'] | 'total' | 'avgErrorRate', number>;

/** `avgErrorRate` is the mean over the tenants that have had calls. */
export async function readOverview(control: ControlDb): Promise<Overview> {
  const count = (status: Health['status']): Sql => sql`count(*) FILTER (WHERE status = ${status})::int`;
  const [overview] = await control.query<Overview>(sql`
    SELECT count(*)::int AS total, ${count('healthy')} AS healthy, ${count('warning')} AS warning,
           ${count('critical')} AS critical, ${count('unknown')} AS unknown,
           coalesce(round(avg("errorRate") FILTER (WHERE status <> 'unknown')::numeric, 2), 0)::float8 AS "avgErrorRate"
    FROM (${EVERY_TENANT}) everyone`);
  return overview as Overview;
}
