import sql from 'sql-template-tag';
import { notFound } from '../../platform/core/index.js';
import { takeLock, type ControlDb } from '../../platform/database/index.js';
import { clearAlert, openAlert } from '../../tenancy/alerts/index.js';
import { recordControlEvent, type ControlChange } from '../../tenancy/events/index.js';
import { findPlans, type Plan } from '../plans/index.js';
import type { Metric } from './entities.js';
import { activeUsersOf, monthOf, readTotals, totalOf, usageOf, type Totals } from './usage.js';

const THRESHOLDS = [
  { type: 'usage.limit_approaching', percent: 80 },
  { type: 'usage.limit_reached', percent: 100 },
] as const;

/** Every change to a tenant's usage takes this lock, on any instance, so the totals that it returns are exact. */
export async function lockUsage(change: ControlChange): Promise<{ plan: Plan; totals: Totals }> {
  const { tenantId, now } = change;
  takeLock(change, `usage ${tenantId}`);
  const [[plan], totals] = await Promise.all([
    findPlans(change, sql`name = (SELECT plan FROM tenantry.tenants WHERE id = ${tenantId} FOR KEY SHARE)`),
    readTotals(change, [tenantId], now),
  ]);
  if (!plan) throw notFound('tenant');
  return { plan, totals: totals.get(tenantId) as Totals };
}

/**
 * Records an event for each threshold that is crossed, once a month. Exceeding the seat limit also opens an alert, but
 * never blocks provisioning.
 */
export async function checkLimits(
  change: ControlChange,
  plan: Plan,
  totals: Totals,
  changed: Set<Metric>,
  callRefused = false,
): Promise<void> {
  const { tenantId, now } = change;
  const usage = usageOf(totals);
  const limited = [
    { metric: 'api_call', used: usage.apiCalls, limit: plan.apiCallLimit },
    { metric: 'storage_gb', used: usage.storageGb, limit: plan.storageGbLimit },
    { metric: 'seats', used: usage.seats, limit: plan.seatsLimit },
  ] as const;
  for (const { metric, used, limit } of limited) {
    const refused = callRefused && metric === 'api_call';
    if (limit === null || !(refused || (changed.has(metric) && used > 0))) continue;
    // A refused request near the limit counts as reaching it. One that is refused far below the limit was merely too
    // large.
    const effectiveUse = refused && used * 100 >= limit * THRESHOLDS[0].percent ? limit : used;
    for (const { type } of THRESHOLDS.filter(({ percent }) => effectiveUse * 100 >= limit * percent)) {
      const inserted = await change.query(sql`
        INSERT INTO tenantry.usage_notices VALUES (${tenantId}, ${monthOf(now)}, ${metric}, ${type}) ON CONFLICT DO NOTHING RETURNING 1`);
      if (inserted.length > 0) recordControlEvent(change, type, { metric, used, limit, plan: plan.name });
    }
  }
  if (!changed.has('seats')) return;
  if (plan.seatsLimit === null || usage.seats <= plan.seatsLimit)
    return clearAlert(change, SEAT_ALERT.type, tenantId, now);
  await openAlert(change, { ...SEAT_ALERT, subject: tenantId, message: seatMessage(plan) });
}

export const SEAT_ALERT = { type: 'seat_limit_exceeded', severity: 'warning' } as const;

/**
 * The tenants that are over their seat limit. All are checked, since editing a plan can put a tenant over it without
 * any event.
 */
export async function listOverSeats(db: ControlDb, now: Date): Promise<{ tenantId: string; message: string }[]> {
  const id = sql`tenants.id`;
  const rows = await db.query<Pick<Plan, 'name' | 'seatsLimit'> & { tenantId: string }>(sql`
    SELECT id AS "tenantId", plan AS name, seats_limit::float8 AS "seatsLimit" FROM tenantry.tenants JOIN tenantry.plans ON plans.name = plan
    WHERE archived_at IS NULL AND ${activeUsersOf(id)} + ${totalOf(id, 'seats', now)} > seats_limit FOR KEY SHARE OF tenants`);
  return rows.map((row) => ({ tenantId: row.tenantId, message: seatMessage(row) }));
}

function seatMessage({ name, seatsLimit }: Pick<Plan, 'name' | 'seatsLimit'>): string {
  return `The tenant has more seats than the ${seatsLimit} of its plan, ${name}. Provisioning goes on.`;
}
