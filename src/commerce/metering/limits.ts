import sql from 'sql-template-tag';
import { notFound } from '../../platform/core/index.js';
import { takeLock, type ControlDb } from '../../platform/database/index.js';
import { clearAlert, openAlert } from '../../tenancy/alerts/index.js';
import { recordControlEvent, type ControlChange } from '../../tenancy/events/index.js';
import { findPlans, type Plan } from '../plans/index.js';
import { activeUsersOf, monthOf, readTotals, totalOf, usageOf, type Metric, type Totals } from './usage.js';

const THRESHOLDS = [
  { type: 'usage.limit_approaching', percent: 80 },
  { type: 'usage.limit_reached', percent: 100 },
] as const;

/** Whoever changes a tenant's usage takes this turn, on every instance, and so sees exact totals. */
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

/** Tells of each threshold once a month. Only API calls are ever refused: past the seat limit, a sync goes on. */
export async function watchLimits(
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
    // A call of several may be refused a little short of the limit. One that is merely too large says nothing of the month.
    const share = refused && used * 100 >= limit * THRESHOLDS[0].percent ? limit : used;
    for (const { type } of THRESHOLDS.filter(({ percent }) => share * 100 >= limit * percent)) {
      const first = await change.query(sql`
        INSERT INTO tenantry.usage_notices VALUES (${tenantId}, ${monthOf(now)}, ${metric}, ${type}) ON CONFLICT DO NOTHING RETURNING 1`);
      if (first.length > 0) recordControlEvent(change, type, { metric, used, limit, plan: plan.name });
    }
  }
  if (!changed.has('seats')) return;
  if (plan.seatsLimit === null || usage.seats <= plan.seatsLimit)
    return clearAlert(change, SEAT_ALERT.type, tenantId, now);
  await openAlert(change, { ...SEAT_ALERT, subject: tenantId, message: seatMessage(plan) });
}

export const SEAT_ALERT = { type: 'seat_limit_exceeded', severity: 'warning' } as const;

/** For all tenants at once, as a plan's limit can be edited. */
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
