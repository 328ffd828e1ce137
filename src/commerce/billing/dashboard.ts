import sql from 'sql-template-tag';
import { z } from 'zod';
import type { Clock } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { mapPage, pageOf, route, type Route } from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import { tenantOutput, tenantQuery } from '../../tenancy/lifecycle/index.js';
import { listTenants } from '../../tenancy/tenants/index.js';
import { findHealth, HEALTH_STATUSES, healthOutput, type Health } from '../health/index.js';
import { readTotals, usageOf, usageOutput } from '../metering/index.js';
import { findPlans, planOutput, type Plan } from '../plans/index.js';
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

export function dashboardRoutes({
  control,
  clock,
  guards,
}: {
  control: ControlDb;
  clock: Clock;
  guards: Guards;
}): Route[] {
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
