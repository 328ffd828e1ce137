import sql from 'sql-template-tag';
import { z } from 'zod';
import { AppError, type Clock } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import {
  andIf,
  choiceField,
  endTimeField,
  pageOf,
  pageQuery,
  pageWindow,
  route,
  textField,
  timeField,
  toPage,
  type Route,
} from '../../platform/http/index.js';
import type { Guards, TenantAuth } from '../../tenancy/api-auth/index.js';
import type { Relay } from '../../tenancy/events/index.js';
import { toAmount, toDecimal } from './amounts.js';
import { METRICS } from './entities.js';
import type { Measurement, Tracker } from './tracker.js';
import { findUsageEvents, GAUGE_METRICS, listBuckets, readUsage, type UsageEvent } from './usage.js';

const MAX_BATCH = 1000;
const LARGEST = 1e12;

const measurement = z
  .strictObject({
    metric: choiceField(METRICS),
    value: z
      .number()
      .min(-LARGEST)
      .max(LARGEST)
      .overwrite((value) =>
        Number.isInteger(value) || Math.abs(value) > LARGEST ? value : Number(toDecimal(toAmount(value))),
      ),
    endpoint: z.string().trim().max(2000).nullish(),
    status: z
      .int()
      .min(100)
      .max(599)
      .nullish()
      .describe('The HTTP status of the tracked call. From 500 it is an error.'),
    idempotencyKey: textField(1, 255).nullish(),
  })
  .refine(({ metric, value }) => metric === 'storage_gb' || Number.isInteger(value), {
    path: ['value'],
    error: 'must be a whole number',
  })
  .refine(({ metric, value }) => GAUGE_METRICS.includes(metric) || value >= 1, {
    path: ['value'],
    error: 'must be 1 or more',
  });

const eventOutput = z.object({
  id: z.string(),
  tenantId: z.string(),
  metric: z.enum(METRICS),
  value: z.number(),
  endpoint: z.string().nullable(),
  status: z.int().nullable(),
  timestamp: z.date(),
});

export const usageOutput = z.object({
  apiCalls: z.number(),
  storageGb: z.number(),
  seats: z.number(),
  compute: z.number(),
});

const largePage = pageQuery.extend({ limit: z.coerce.number().int().min(1).max(1000).default(100) });

interface Dependencies {
  control: ControlDb;
  relay: Relay;
  clock: Clock;
  guards: Guards;
  tracker: Tracker;
}

export function usageRoutes({ control, relay, clock, guards, tracker }: Dependencies): Route[] {
  const canRead = guards.tenant('usage:read');
  const canTrack = guards.tenant('usage:track');

  function track({ caller, tenant }: TenantAuth, measurements: Measurement[]): Promise<UsageEvent[]> {
    if (caller.ownTenant && measurements.some(({ value }) => value < 0))
      throw new AppError('FORBIDDEN', 'Only a platform key moves usage down.');
    return tracker.track(tenant.id, caller, measurements);
  }

  return [
    route({
      method: 'post',
      path: '/usage/track',
      summary: 'Record usage; a repeated idempotencyKey answers with the first event',
      access: canTrack,
      body: measurement,
      status: 201,
      output: eventOutput,
      handle: async ({ auth, body }) => (await track(auth, [body]))[0] as UsageEvent,
    }),
    route({
      method: 'post',
      path: '/usage/track/batch',
      summary: 'Record several, all or none',
      access: canTrack,
      body: z.strictObject({
        events: z
          .array(z.unknown())
          .min(1)
          .max(MAX_BATCH, `must have at most ${MAX_BATCH} events`)
          .pipe(z.array(measurement)),
      }),
      status: 201,
      output: pageOf(eventOutput),
      handle: async ({ auth, body }) => ({ data: await track(auth, body.events), nextCursor: null }),
    }),
    route({
      method: 'get',
      path: '/usage/metrics',
      summary: "Read this month's API calls and compute, and the storage and seats in use",
      access: canRead,
      output: usageOutput.extend({ tenantId: z.string() }),
      async handle({ auth: { tenant } }) {
        await relay.flush(tenant.id);
        return { tenantId: tenant.id, ...(await readUsage(control, tenant.id, clock.now())) };
      },
    }),
    route({
      method: 'get',
      path: '/usage/summary',
      summary: 'Read what was tracked in each hour, day or month (UTC), newest first',
      access: canRead,
      query: z.object({
        period: choiceField(['hour', 'day', 'month']).default('day'),
        startDate: timeField.optional(),
        endDate: endTimeField.optional(),
        limit: largePage.shape.limit,
        cursor: timeField.optional(),
      }),
      output: pageOf(usageOutput.extend({ start: z.date(), errors: z.number() })).extend({ period: z.string() }),
      async handle({ auth, query: { period, startDate = new Date(0), endDate = clock.now(), limit, cursor } }) {
        const buckets = await listBuckets(control, auth.tenant.id, period, startDate, cursor ?? endDate, limit + 1);
        return { period, data: buckets.slice(0, limit), nextCursor: buckets[limit]?.start.toISOString() ?? null };
      },
    }),
    route({
      method: 'get',
      path: '/usage/events',
      summary: 'List tracked events, newest first',
      access: canRead,
      query: largePage.extend({ metric: choiceField(METRICS).optional() }),
      output: pageOf(eventOutput),
      async handle({ auth, query }) {
        const where = sql`true ${andIf(query.metric, sql`metric = ${query.metric}`)} AND ${pageWindow('id', query, 'newest')}`;
        return toPage(await findUsageEvents(control, auth.tenant.id, where), query);
      },
    }),
  ];
}
