import { BarChart } from '@mantine/charts';
import { SegmentedControl, Text } from '@mantine/core';
import { useState, type ReactNode } from 'react';
import type { Output } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import { Loaded, useRead } from '../kit/data.js';
import { compact, count, humanize, money } from '../kit/format.js';
import { Card, Figures, Page } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { Facts, Meter, Time } from '../kit/values.js';

/**
 * For each period: how many bars are shown, their label's format, and the UTC start of the period `steps` before now.
 */
const PERIODS = {
  hour: {
    shown: 24,
    label: { hour: 'numeric' },
    back: (now: Date, steps: number) => now.setUTCHours(now.getUTCHours() - steps, 0, 0, 0),
  },
  day: {
    shown: 30,
    label: { month: 'short', day: 'numeric' },
    back: (now: Date, steps: number) => now.setUTCHours(-24 * steps, 0, 0, 0),
  },
  month: {
    shown: 12,
    label: { month: 'short' },
    back: (now: Date, steps: number) => Date.UTC(now.getUTCFullYear(), now.getUTCMonth() - steps),
  },
} as const;
type Period = keyof typeof PERIODS;

/** A period without usage has no bucket, and is drawn as zero. */
function barsOf(period: Period, { data }: Output<'GET /usage/summary'>): object[] {
  const { shown, label, back } = PERIODS[period];
  return Array.from({ length: shown }, (_, index) => {
    const start = back(new Date(), shown - 1 - index);
    const { apiCalls = 0, errors = 0 } = data.find((bucket) => Date.parse(bucket.start) === start) ?? {};
    return {
      when: new Date(start).toLocaleString('en', { ...label, timeZone: 'UTC' }),
      Calls: apiCalls - errors,
      Errors: errors,
    };
  });
}

export function UsagePage(): ReactNode {
  const { api } = useScope();
  const [period, setPeriod] = useState<Period>('day');
  const metrics = useRead(['usage'], () => api.usage.metrics(), 30_000);
  const summary = useRead(
    ['summary', period],
    () => api.usage.summary(undefined, { period, limit: PERIODS[period].shown }),
    30_000,
  );
  const periods = Object.keys(PERIODS).map((value) => ({ value, label: `${humanize(value)}s` }));
  return (
    <Page title="Usage and billing">
      <Loaded query={metrics}>
        {({ apiCalls, seats, storageGb, compute }) => (
          <Figures
            figures={{
              'API calls this month': count(apiCalls),
              Seats: count(seats),
              'Storage, GB': count(storageGb),
              'Compute this month': count(compute),
            }}
          />
        )}
      </Loaded>
      <Card
        title="API calls"
        about="In UTC."
        actions={
          <SegmentedControl
            aria-label="Period"
            size="xs"
            data={periods}
            value={period}
            onChange={(value) => setPeriod(value as Period)}
          />
        }
      >
        <Loaded query={summary}>
          {(buckets) =>
            buckets.data.length === 0 ? (
              <Text c="dimmed" size="sm" ta="center" py="xl">
                Nothing has been tracked yet.
              </Text>
            ) : (
              <BarChart
                h={260}
                type="stacked"
                data={barsOf(period, buckets)}
                dataKey="when"
                valueFormatter={compact}
                withLegend
                series={[
                  { name: 'Calls', color: 'indigo.6' },
                  { name: 'Errors', color: 'red.6' },
                ]}
              />
            )
          }
        </Loaded>
      </Card>
      <Card title="Billing" needs="billing:read">
        <Billing />
      </Card>
    </Page>
  );
}

function Billing(): ReactNode {
  const { billing } = useScope().api;
  const query = useRead(['billing'], () => billing.get());
  return (
    <Loaded query={query}>
      {({ usage, subscription, ...bill }) => (
        <>
          <Facts
            facts={{
              Plan: humanize(bill.plan),
              'A month': bill.priceCents === null ? 'Custom' : money(bill.priceCents),
              'Usage so far': money(bill.usageCostCents),
              'Period ends': <Time at={bill.periodEnd} />,
              'API calls': <Meter label="API calls" used={usage.apiCalls} limit={bill.apiCallLimit} />,
              Seats: <Meter label="Seats" used={usage.seats} limit={bill.seatsLimit} />,
              'Storage, GB': <Meter label="Storage" used={usage.storageGb} limit={bill.storageGbLimit} />,
              Subscription: subscription
                ? humanize(subscription.status)
                : bill.stripeEnabled
                  ? 'None'
                  : 'Stripe is not set up',
            }}
          />
          {bill.stripeEnabled && (
            <div>
              <Action
                label={subscription ? 'Manage in Stripe' : 'Subscribe'}
                needs="billing:update"
                run={() => (subscription ? billing.portalUrl() : billing.checkout())}
                onDone={({ url }) => location.assign(url)}
                done="On your way to Stripe"
              />
            </div>
          )}
        </>
      )}
    </Loaded>
  );
}
