import sql from 'sql-template-tag';
import { clearAlert, openAlert } from '../alerts/alerts.js';
import { recordControlEvent, type Change } from '../events/record.js';
import { notFound } from '../platform/errors.js';
import { findPlans, type Plan } from '../tenants/plans.js';
import { monthOf, readTotals, usageOf, type Metric, type Totals } from './usage.js';

const THRESHOLDS = [
  { type: 'usage.limit_approaching', percent: 80 },
  { type: 'usage.limit_reached', percent: 100 },
] as const;

/** Whoever changes a tenant's usage takes this turn, on every instance, and so sees exact totals. */
export async function lockUsage(change: Change): Promise<{ plan: Plan; totals: Totals }> {
  const { tenantId, now } = change;
  change.send(sql`SELECT pg_advisory_xact_lock(hashtextextended(${`usage ${tenantId}`}, 0))`);
  const [[plan], totals] = await Promise.all([
    findPlans(change, sql`name = (SELECT plan FROM tenantry.tenants WHERE id = ${tenantId} FOR KEY SHARE)`),
    readTotals(change, [tenantId], now),
  ]);
  if (!plan) throw notFound('tenant');
  return { plan, totals: totals.get(tenantId) as Totals };
}

/** Tells of each threshold once a month. Only API calls are ever refused: past the seat limit, a sync goes on. */
export async function watchLimits(change: Change, plan: Plan, totals: Totals, changed: Set<Metric>): Promise<void> {
  const { tenantId, now } = change;
  const usage = usageOf(totals);
  const limited = [
    { metric: 'api_call', used: usage.apiCalls, limit: plan.apiCallLimit },
    { metric: 'storage_gb', used: usage.storageGb, limit: plan.storageGbLimit },
    { metric: 'seats', used: usage.seats, limit: plan.seatsLimit },
  ] as const;
  for (const { metric, used, limit } of limited) {
    if (!changed.has(metric) || limit === null || used === 0) continue;
    for (const { type } of THRESHOLDS.filter(({ percent }) => used * 100 >= limit * percent)) {
      const first = await change.query(sql`
        INSERT INTO tenantry.usage_notices VALUES (${tenantId}, ${monthOf(now)}, ${metric}, ${type}) ON CONFLICT DO NOTHING RETURNING 1`);
      if (first.length > 0) recordControlEvent(change, type, { metric, used, limit, plan: plan.name });
    }
  }
  if (!changed.has('seats')) return;
  if (plan.seatsLimit === null || usage.seats <= plan.seatsLimit)
    return clearAlert(change, 'seat_limit_exceeded', tenantId, now);
  const message = `The tenant has more seats than the ${plan.seatsLimit} of its plan, ${plan.name}. Provisioning goes on.`;
  await openAlert(change, { type: 'seat_limit_exceeded', subject: tenantId, severity: 'warning', message });
}
