import { column, controlEntity } from '../../platform/database/index.js';

export const StripeCustomerEntity = controlEntity('stripe_customers', ['tenantId'], {
  tenantId: column.uuid(),
  customerId: column.text(),
  createdAt: column.timestamptz(),
});

/** The events that have been handled. Stripe may send one twice. */
export const StripeEventEntity = controlEntity('stripe_events', ['id'], {
  id: column.text(),
  receivedAt: column.timestamptz(),
});

export const SubscriptionEntity = controlEntity('stripe_subscriptions', ['id'], {
  id: column.text(),
  tenantId: column.uuid(),
  status: column.text(),
  plan: column.text().nullable(),
  /** In seconds since 1970. */
  began: column.bigint(),
  currentPeriodEnd: column.timestamptz().nullable().named('period_end'),
  /** The rank of the event that last wrote the row. An event of a lower rank is ignored. */
  asOf: column.bigint().array(),
});

export const UsageReportEntity = controlEntity('usage_reports', ['id'], {
  id: column.uuid(),
  tenantId: column.uuid(),
  metric: column.text(),
  periodStart: column.timestamptz(),
  value: column.numeric(),
  total: column.numeric(),
  reportedFor: column.timestamptz(),
  status: column.text<'pending' | 'sent' | 'in_doubt'>(),
  inDoubtSince: column.timestamptz().nullable(),
});
