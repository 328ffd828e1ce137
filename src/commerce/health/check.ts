import sql from 'sql-template-tag';
import { addSeconds, MINUTE, type Clock } from '../../platform/core/index.js';
import { columnsOf, takeLock, type ControlDatabase } from '../../platform/database/index.js';
import { keepAlertsOpen } from '../../tenancy/alerts/index.js';
import { recordAcrossTenants, SYSTEM, type Relay } from '../../tenancy/events/index.js';
import { listOverSeats, SEAT_ALERT } from '../metering/index.js';
import { HealthEntity } from './entities.js';
import type { Health } from './health.js';

const WINDOW_MINUTES = 5;
const CRITICAL_ABOVE_PERCENT = 10;
const WARNING_FROM_PERCENT = 3;
/**
 * A tenant is a noisy neighbor if it made at least `calls` calls, and more than `times` times the mean of the others.
 */
const NOISY = { calls: 500, times: 10 };

interface Traffic {
  tenantId: string;
  calls: number;
  errors: number;
}

type Assessment = Traffic & Pick<Health, 'status' | 'errorRate' | 'requestRate'>;

function assess(traffic: Traffic): Assessment {
  const percent = (traffic.errors * 100) / traffic.calls;
  const status =
    percent > CRITICAL_ABOVE_PERCENT ? 'critical' : percent >= WARNING_FROM_PERCENT ? 'warning' : 'healthy';
  return {
    ...traffic,
    status,
    errorRate: Math.round(percent * 100) / 100,
    requestRate: traffic.calls / WINDOW_MINUTES,
  };
}

function noisyAmong(assessments: Assessment[]): Assessment[] {
  const all = assessments.reduce((sum, { calls }) => sum + calls, 0);
  const others = assessments.length - 1;
  return assessments.filter(
    ({ calls }) => others > 0 && calls >= NOISY.calls && calls > (NOISY.times * (all - calls)) / others,
  );
}

/**
 * Assesses every tenant by its last five minutes of tracked calls. The number of statements does not grow with the
 * number of tenants.
 */
export async function checkHealth({
  control,
  relay,
  clock,
}: {
  control: ControlDatabase;
  relay: Pick<Relay, 'wake'>;
  clock: Clock;
}): Promise<void> {
  const withNewEvents = await control.transaction(async (transaction) => {
    const change = { ...transaction, actor: SYSTEM, now: clock.now() };
    takeLock(change, 'health');
    const traffic = await change.query<Traffic>(
      sql`
        SELECT id AS "tenantId", calls, errors FROM tenantry.tenants JOIN (
          SELECT tenant_id AS id, sum(value)::float8 AS calls, sum(errors)::float8 AS errors FROM tenantry.usage_rollups
          WHERE period = 'minute' AND metric = 'api_call' AND start > ${addSeconds(change.now, -(WINDOW_MINUTES + 0.5) * MINUTE)}
          GROUP BY tenant_id) recent USING (id)
        WHERE archived_at IS NULL FOR KEY SHARE OF tenants`,
      { adHoc: true },
    );
    const before = await change.query(sql`
      DELETE FROM tenantry.tenant_health RETURNING ${columnsOf(HealthEntity, ['tenantId', 'status'])}`);
    const assessments = traffic.map(assess);
    change.send(sql`
      INSERT INTO tenantry.tenant_health SELECT *, ${change.now} FROM json_to_recordset(${JSON.stringify(assessments)})
        AS verdict ("tenantId" uuid, status text, "errorRate" float8, "requestRate" float8)`);

    const assessmentOf = new Map(assessments.map((assessment) => [assessment.tenantId, assessment]));
    const wasCritical = new Set(before.filter(({ status }) => status === 'critical').map(({ tenantId }) => tenantId));
    const critical = assessments.filter(({ status }) => status === 'critical');
    const newlyCritical = critical.filter(({ tenantId }) => !wasCritical.has(tenantId));
    const recovered = [...wasCritical]
      .map((tenantId) => assessmentOf.get(tenantId) ?? { tenantId, status: 'unknown' })
      .filter(({ status }) => status !== 'critical');
    recordAcrossTenants(change, 'health.critical', newlyCritical);
    recordAcrossTenants(change, 'health.recovered', recovered);

    const failing = critical.map(({ tenantId, errorRate }) => ({
      tenantId,
      message: `${errorRate}% of the tenant's calls failed in the last five minutes.`,
    }));
    const noisy = noisyAmong(assessments).map(({ tenantId, requestRate }) => ({
      tenantId,
      message: `The tenant makes ${requestRate} calls a minute, far more than its share.`,
    }));
    return [
      ...(await keepAlertsOpen(change, SEAT_ALERT, await listOverSeats(change, change.now))),
      ...newlyCritical,
      ...recovered,
      ...(await keepAlertsOpen(change, { type: 'health_critical', severity: 'critical' }, failing)),
      ...(await keepAlertsOpen(change, { type: 'noisy_tenant', severity: 'warning' }, noisy)),
    ];
  });
  for (const { tenantId } of withNewEvents) relay.wake(tenantId);
}
