import sql from 'sql-template-tag';
import { z } from 'zod';
import type { Clock } from '../../platform/core/clock.js';
import type { Db } from '../../platform/database/transaction.js';
import { mapPage, pageOf } from '../../platform/http/paging.js';
import { route, type Route } from '../../platform/http/route.js';
import type { Guards } from '../../tenancy/api-auth/guards.js';
import { tenantOutput, tenantQuery } from '../../tenancy/lifecycle/shapes.js';
import { listTenants } from '../../tenancy/tenants/queries.js';
import { findHealth, HEALTH_STATUSES, type Health } from '../health/health.js';
import { healthOutput } from '../health/routes.js';
import { usageOutput } from '../metering/routes.js';
import { readTotals, usageOf } from '../metering/usage.js';
import { findPlans, type Plan } from '../plans/plans.js';
import { planOutput } from '../plans/routes.js';
import { chargesOf } from './charges.js';

const rowOutput = tenantOutput.extend({
  ...usageOutput.shape,
  ...healthOutput.pick({ errorRate: true, requestRate: true, slaRisk: true, rateLimit: true }).shape,
  ...planOutput.pick({ apiCallLimit: true, storageGbLimit: true, seatsLimit: true }).shape,
  healthStatus: z.enum(HEALTH_STATUSES),
  mrrCents: z.number(),
  usageCostCents: z.number(),
});

const UNKNOWN: Pick<Health, 'status' | 'errorRate' | 'requestRate' | 'slaRisk'> = {
  status: 'unknown',
  errorRate: 0,
  requestRate: 0,
  slaRisk: false,
};

export function dashboardRoutes({ control, clock, guards }: { control: Db; clock: Clock; guards: Guards }): Route[] {
  return [
    route({
      method: 'get',
      path: '/tenants/dashboard',
      summary: 'List tenants with their usage, limits, health and charges',
      access: guards.platform('tenants:read'),
      query: tenantQuery,
      output: pageOf(rowOutput),
      async handle({ query }) {
        const page = await listTenants(control, query);
        const ids = page.data.map((tenant) => tenant.id);
        const [plans, totals, healths] = await Promise.all([
          findPlans(control),
          readTotals(control, ids, clock.now()),
          findHealth(control, sql`id = ANY(${ids})`),
        ]);
        return mapPage(page, (tenant) => {
          const plan = plans.find(({ name }) => name === tenant.plan) as Plan;
          const usage = usageOf(totals.get(tenant.id));
          const health = healths.find(({ id }) => id === tenant.id) ?? UNKNOWN;
          return {
            ...plan,
            ...health,
            ...tenant,
            ...usage,
            ...chargesOf(tenant, plan, usage),
            healthStatus: health.status,
          };
        });
      },
    }),
  ];
}
