import sql from 'sql-template-tag';
import type Stripe from 'stripe';
import { addSeconds, DAY, HOUR, messageOf, newIdForEachRow, type Clock } from '../../platform/core/index.js';
import {
  columnsOf,
  takeLock,
  type ControlDatabase,
  type ControlDb,
  type RowOf,
} from '../../platform/database/index.js';
import { clearAlert, raiseAlert } from '../../tenancy/alerts/index.js';
import { TenantEntity, type TenantTransactions } from '../../tenancy/tenants/index.js';
import { activeUsersOf, monthOf, totalOf } from '../metering/index.js';
import { UsageReportEntity } from './entities.js';
import { customerDetailsOf, isDefiniteRejection, type StripeAccount } from './stripe.js';

/** Stripe refuses a repeated identifier for at least 24 hours. After that, sending again could bill twice. */
const STRIPE_DEDUPLICATION_SECONDS = 23 * HOUR;
const RETENTION_DAYS = 400;

interface Dependencies {
  control: ControlDatabase;
  transactions: TenantTransactions;
  clock: Clock;
  stripe: StripeAccount;
}

const COLUMNS = columnsOf(UsageReportEntity, ['id', 'tenantId', 'metric', 'reportedFor', 'inDoubtSince']).with<{
  customerId: string;
  value: string;
}>({ customerId: sql`customer_id`, value: sql`trim_scale(value)` });

type Report = RowOf<typeof COLUMNS>;

/**
 * Each report is stored before it is sent, and its id is the meter event's identifier. After a crash it is sent again,
 * and Stripe ignores the duplicate.
 */
export async function reportUsage(dependencies: Dependencies): Promise<void> {
  const { control, transactions, clock, stripe } = dependencies;
  if (!stripe.enabled) return;
  const [failure] = await sync(dependencies).catch((error: unknown) => [messageOf(error)]);
  if (!failure) return clearAlert(control, 'stripe_sync_failing', 'usage', clock.now());
  const message = `Not all usage has reached Stripe, and it will be tried again: ${failure}`;
  await raiseAlert(transactions, null, { type: 'stripe_sync_failing', subject: 'usage', severity: 'warning', message });
}

async function sync(dependencies: Dependencies): Promise<string[]> {
  const { control, clock, stripe } = dependencies;
  const failures = await createCustomers(dependencies);
  await writeReports(control, clock.now());
  const reports = await control.query(sql`
    SELECT ${COLUMNS}
    FROM tenantry.usage_reports JOIN tenantry.stripe_customers USING (tenant_id) WHERE status = 'pending' ORDER BY id`);
  for (const report of reports) failures.push(...(await send(dependencies, await stripe.api(), report)));
  return failures;
}

/** Creates the missing Stripe customers of tenants on a paid plan. Returns the errors. */
async function createCustomers({ control, stripe }: Dependencies): Promise<string[]> {
  const tenants = await control.query(sql`
    SELECT ${columnsOf(TenantEntity, ['id', 'code', 'name', 'ownerEmail'])} FROM tenantry.tenants
    WHERE status = 'active' AND plan IN (SELECT name FROM tenantry.plans WHERE price_cents IS DISTINCT FROM 0)
      AND NOT EXISTS (SELECT FROM tenantry.stripe_customers WHERE tenant_id = tenants.id)`);
  const failures: string[] = [];
  for (const tenant of tenants)
    await stripe
      .customerOf(tenant, customerDetailsOf(tenant))
      .catch((error: unknown) => failures.push(stripeMessageOf(error)));
  return failures;
}

/**
 * API calls and compute are reported as their increase since the month's last report. Storage and seats are gauges,
 * reported daily and whenever they change.
 */
async function writeReports(control: ControlDatabase, now: Date): Promise<void> {
  const owner = sql`customer.tenant_id`;
  await control.transaction(async (db) => {
    takeLock(db, 'usage reports');
    db.send(sql`
      WITH standing AS (
        SELECT tenant_id, metric, start, value AS total, true AS counts_up
        FROM tenantry.stripe_customers customer JOIN tenantry.usage_rollups USING (tenant_id)
        WHERE period = 'month' AND metric IN ('api_call', 'compute')
          AND start >= greatest(${monthOf(now, -1)}, date_trunc('month', customer.created_at, 'UTC'))
        UNION ALL
        SELECT tenant_id, metric, date_trunc('day', ${now}::timestamptz, 'UTC'), total, false
        FROM tenantry.stripe_customers customer JOIN tenantry.tenants ON id = tenant_id AND status <> 'terminated',
          LATERAL (VALUES ('storage_gb', ${totalOf(owner, 'storage_gb', now)}),
                          ('seats', ${totalOf(owner, 'seats', now)} + ${activeUsersOf(owner)})) level (metric, total)
      )
      INSERT INTO tenantry.usage_reports (id, tenant_id, metric, period_start, total, value, reported_for)
      SELECT ${newIdForEachRow()}, tenant_id, metric, start, total, CASE WHEN counts_up THEN total - coalesce(reported, 0) ELSE total END,
             least(${now}, start + interval '1 month -1 second')
      FROM standing LEFT JOIN LATERAL (
        SELECT total AS reported, period_start AS reported_start FROM tenantry.usage_reports report
        WHERE report.tenant_id = standing.tenant_id AND report.metric = standing.metric AND (period_start = start OR NOT counts_up)
        ORDER BY period_start DESC, reported_for DESC, id DESC LIMIT 1) latest ON true
      WHERE total <> coalesce(reported, 0) OR (total > 0 AND reported_start < start)`);
  });
}

/**
 * Returns Stripe's error message, if any. Throws if Stripe cannot be reached, so that the remaining reports wait for
 * the next run.
 */
async function send({ control, transactions, clock }: Dependencies, stripe: Stripe, report: Report): Promise<string[]> {
  const { id, tenantId, metric, value, inDoubtSince } = report;
  const mark = (status: string, doubtSince: Date | null): Promise<unknown> =>
    control.query(
      sql`UPDATE tenantry.usage_reports SET status = ${status}, in_doubt_since = ${doubtSince} WHERE id = ${id} AND status = 'pending'`,
    );
  if (inDoubtSince && addSeconds(inDoubtSince, STRIPE_DEDUPLICATION_SECONDS) < clock.now()) {
    const message = `Stripe never said whether it took ${value} ${metric} of tenant ${tenantId} (meter event ${id}). It is not sent again: check it there.`;
    await raiseAlert(transactions, null, { type: 'usage_report_in_doubt', subject: id, severity: 'warning', message });
    await mark('in_doubt', inDoubtSince);
    return [];
  }
  // Marked as in doubt before it is sent, since after a crash we could not tell whether Stripe received it.
  await mark('pending', inDoubtSince ?? clock.now());
  try {
    await stripe.billing.meterEvents.create({
      event_name: `tenantry_${metric}`,
      identifier: id,
      timestamp: Math.floor(report.reportedFor.getTime() / 1000),
      payload: { stripe_customer_id: report.customerId, value },
    });
  } catch (error) {
    // A duplicate means that Stripe already has the report. That error has no code, so it is matched by its message.
    if (!/already exists with identifier/i.test(messageOf(error))) {
      const reason = stripeMessageOf(error);
      if (isDefiniteRejection(error)) await mark('pending', inDoubtSince);
      return [reason];
    }
  }
  await mark('sent', null);
  return [];
}

function stripeMessageOf(error: unknown): string {
  const { statusCode } = error as { statusCode?: number };
  if (!statusCode) throw error;
  return statusCode === 401 ? 'STRIPE_SECRET_KEY is not valid.' : messageOf(error);
}

export async function expireBilling(control: ControlDb, now: Date): Promise<void> {
  const cutOff = addSeconds(now, -RETENTION_DAYS * DAY);
  await control.query(sql`DELETE FROM tenantry.usage_reports WHERE reported_for < ${cutOff}`);
  await control.query(sql`DELETE FROM tenantry.stripe_events WHERE received_at < ${cutOff}`);
}
