import sql from 'sql-template-tag';
import { z } from 'zod';
import { notFound } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import {
  andIf,
  choiceField,
  pageOf,
  pageQuery,
  pageWindow,
  route,
  toPage,
  type Route,
} from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import { setThrottle } from '../../tenancy/lifecycle/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { HEALTH_STATUSES } from './entities.js';
import { findHealth, readOverview, type Health } from './health.js';

export const healthOutput = z.object({
  tenantId: z.string(),
  tenantCode: z.string(),
  status: z.enum(HEALTH_STATUSES),
  errorRate: z.number().describe('In percent.'),
  requestRate: z.number().describe('Tracked calls a minute.'),
  slaRisk: z.boolean(),
  rateLimit: z.int().nullable().describe('The throttle, in requests a minute.'),
  checkedAt: z.date().nullable(),
});

export function healthRoutes({
  control,
  transactions,
  guards,
}: {
  control: ControlDb;
  transactions: TenantTransactions;
  guards: Guards;
}): Route[] {
  const canRead = guards.platform('health:read');
  const canUpdate = guards.platform('health:update');

  async function read(tenantId: string): Promise<Health> {
    const [health] = await findHealth(control, sql`id = ${tenantId}`);
    if (!health) throw notFound('tenant');
    return health;
  }

  return [
    route({
      method: 'get',
      path: '/health/overview',
      summary: 'Count tenants by health',
      access: canRead,
      output: z.object({
        total: z.int(),
        healthy: z.int(),
        warning: z.int(),
        critical: z.int(),
        unknown: z.int(),
        avgErrorRate: z.number(),
      }),
      handle: () => readOverview(control),
    }),
    route({
      method: 'get',
      path: '/health',
      summary: "List tenants' health",
      access: canRead,
      query: pageQuery.extend({ status: choiceField(HEALTH_STATUSES).optional() }),
      output: pageOf(healthOutput),
      handle: async ({ query }) =>
        toPage(
          await findHealth(
            control,
            sql`true ${andIf(query.status, sql`status = ${query.status}`)} AND ${pageWindow('id', query)}`,
          ),
          query,
        ),
    }),
    route({
      method: 'get',
      path: '/health/:tenantId',
      summary: "Read a tenant's health",
      access: canRead,
      output: healthOutput,
      handle: ({ id }) => read(id),
    }),
    route({
      method: 'post',
      path: '/health/:tenantId/throttle',
      summary: "Limit the calls made with a tenant's keys",
      access: canUpdate,
      body: z.strictObject({ limitRpm: z.int().min(1).max(1e9) }),
      output: healthOutput,
      async handle({ auth, id, body }) {
        await transactions.changeTenant(id, auth.caller, (change) => setThrottle(change, body.limitRpm));
        return read(id);
      },
    }),
    route({
      method: 'delete',
      path: '/health/:tenantId/throttle',
      summary: "Lift a tenant's throttle",
      access: canUpdate,
      handle: ({ auth, id }) => transactions.changeTenant(id, auth.caller, (change) => setThrottle(change, null)),
    }),
  ];
}
