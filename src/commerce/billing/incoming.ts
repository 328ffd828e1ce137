import sql from 'sql-template-tag';
import { z } from 'zod';
import { AppError, readId, requireStorable } from '../../platform/core/index.js';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { recordControlEvent, SYSTEM } from '../../tenancy/events/index.js';
import { changePlan, FIRST_PLAN } from '../../tenancy/lifecycle/index.js';
import type { TenantChange, TenantTransactions } from '../../tenancy/tenants/index.js';
import { findPlans } from '../plans/index.js';
import { SubscriptionEntity } from './entities.js';
import { linkCustomer } from './stripe.js';

/** In lifecycle order. Stripe's timestamps are whole seconds, so this order breaks ties. */
const SUBSCRIPTION_EVENTS = [
  'customer.subscription.created',
  'customer.subscription.updated',
  'customer.subscription.deleted',
] as const;
const HANDLED_EVENTS = [...SUBSCRIPTION_EVENTS, 'invoice.payment_succeeded', 'invoice.payment_failed'] as const;
const IN_FORCE = ['active', 'trialing', 'past_due'];
const ENDED = ['canceled', 'unpaid', 'paused'];

const metadata = z.record(z.string(), z.string()).nullish();
const item = z.object({
  price: z.object({ id: z.string().optional(), lookup_key: z.string().nullish(), metadata }).optional(),
  current_period_end: z.int().min(0).max(1e11).optional(),
});

/** Only the fields that we use, which are the same in every recent version of Stripe's API. */
const eventSchema = z.object({
  id: z.string().max(255),
  type: z.enum(HANDLED_EVENTS),
  created: z.int().default(0),
  data: z.object({
    object: z.object({
      id: z.string().max(255),
      customer: z.string().max(255).nullish(),
      status: z.string().nullish(),
      created: z.int().default(0),
      metadata,
      items: z.object({ data: z.array(item) }).optional(),
      amount_due: z.number().optional(),
      amount_paid: z.number().optional(),
      currency: z.string().optional(),
      parent: z.object({ subscription_details: z.object({ metadata }).nullish() }).nullish(),
    }),
  }),
});

type StripeEvent = z.output<typeof eventSchema>;

const COLUMNS = columnsOf(SubscriptionEntity, ['id', 'status', 'plan', 'currentPeriodEnd']).with<{ inForce: boolean }>({
  inForce: sql`status = ANY(${IN_FORCE})`,
});

export type Subscription = RowOf<typeof COLUMNS>;

/** The tenant's newest subscription that is in force, or else its newest. */
export async function findSubscription(control: ControlDb, tenantId: string): Promise<Subscription | undefined> {
  const [subscription] = await control.query(sql`
    SELECT ${COLUMNS}
    FROM tenantry.stripe_subscriptions WHERE tenant_id = ${tenantId} ORDER BY "inForce" DESC, began DESC, as_of DESC LIMIT 1`);
  return subscription;
}

/**
 * Handles a verified Stripe event once. Other event types, and events about a customer who is not a tenant, are
 * acknowledged and ignored.
 */
export async function receiveEvent(
  { control, transactions }: { control: ControlDb; transactions: TenantTransactions },
  verified: { type: string },
): Promise<void> {
  if (!HANDLED_EVENTS.some((type) => type === verified?.type)) return;
  const { data: event, error } = eventSchema.safeParse(verified);
  if (error) throw new AppError('UNREADABLE_REQUEST', `The event has no usable ${error.issues[0]?.path.join('.')}.`);
  requireStorable(event);
  const { object } = event.data;
  const tenantId = await findTenantId(control, object);
  if (!tenantId) return;
  await transactions.changeTenant(tenantId, SYSTEM, async (change) => {
    const inserted = await change.query(
      sql`INSERT INTO tenantry.stripe_events VALUES (${event.id}, ${change.now}) ON CONFLICT DO NOTHING RETURNING id`,
    );
    if (inserted.length === 0) return;
    if (object.customer) await linkCustomer(change, tenantId, object.customer, change.now);
    const details = event.type.startsWith('invoice.')
      ? {
          invoiceId: object.id,
          amountDue: object.amount_due,
          amountPaid: object.amount_paid,
          currency: object.currency,
        }
      : { subscriptionId: object.id, plan: await applySubscription(change, event) };
    recordControlEvent(change, event.type, {
      ...details,
      status: object.status,
      customerId: object.customer,
      stripeEventId: event.id,
      stripeCreated: event.created,
    });
  });
}

async function findTenantId(control: ControlDb, object: StripeEvent['data']['object']): Promise<string | undefined> {
  const named = readId((object.metadata?.tenantId ?? object.parent?.subscription_details?.metadata?.tenantId) || '');
  const [tenant] = await control.query<{ id: string }>(sql`
    SELECT id FROM tenantry.tenants WHERE archived_at IS NULL
      AND id = coalesce((SELECT tenant_id FROM tenantry.stripe_customers WHERE customer_id = ${object.customer}), ${named})`);
  return tenant?.id;
}

/**
 * Stripe does not deliver events in order, so a subscription is updated only by an event that is not older than the
 * stored one.
 */
async function applySubscription(
  change: TenantChange,
  { type, created, data: { object } }: StripeEvent,
): Promise<string | null> {
  const deleted = type === 'customer.subscription.deleted';
  const status = deleted && object.status !== 'incomplete_expired' ? 'canceled' : (object.status ?? 'incomplete');
  // PostgreSQL compares this array from the left: a deletion is final, a subscription never returns to `incomplete`,
  // and otherwise the later event wins.
  const asOf = [
    Number(deleted),
    Number(status !== 'incomplete'),
    created,
    SUBSCRIPTION_EVENTS.findIndex((each) => each === type),
  ];
  const plan = await planOf(change, object);
  const applied = await change.query(sql`
    INSERT INTO tenantry.stripe_subscriptions AS known (id, tenant_id, status, plan, began, period_end, as_of)
    VALUES (${object.id}, ${change.tenantId}, ${status}, ${plan}, ${object.created},
            to_timestamp(${object.items?.data[0]?.current_period_end}), ${asOf})
    ON CONFLICT (id) DO UPDATE SET (status, plan, period_end, as_of) = (excluded.status, excluded.plan, excluded.period_end, excluded.as_of)
    WHERE known.as_of <= excluded.as_of RETURNING id`);
  if (applied.length === 0 || change.tenant.status === 'terminated') return plan;
  const current = await findSubscription(change, change.tenantId);
  const nextPlan = current?.inForce ? current.plan : ENDED.includes(status) ? FIRST_PLAN : null;
  if (nextPlan) await changePlan(change, nextPlan);
  return plan;
}

/**
 * The price takes precedence over the subscription's metadata, which a plan change in Stripe's portal does not update.
 */
async function planOf(
  control: ControlDb,
  { items, metadata: own }: StripeEvent['data']['object'],
): Promise<string | null> {
  const plans = await findPlans(control);
  const prices = items?.data.flatMap(({ price }) => price ?? []) ?? [];
  const names = [...prices.flatMap((price) => [price.lookup_key, price.metadata?.plan]), own?.plan];
  const byPrice = plans.find(({ stripePriceIds: [priceId] }) => priceId && prices.some(({ id }) => id === priceId));
  return byPrice?.name ?? names.find((name) => plans.some((plan) => plan.name === name)) ?? null;
}
