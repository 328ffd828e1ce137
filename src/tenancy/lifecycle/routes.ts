import { z } from 'zod';
import { AppError } from '../../platform/core/index.js';
import { choiceField, pageOf, route, slugField, type Access, type Route } from '../../platform/http/index.js';
import {
  EVERYTHING,
  requirePermission,
  rotatePrimaryKey,
  TOP_LEVEL,
  type Guards,
  type Permission,
  type TenantAuth,
} from '../api-auth/index.js';
import { listTenants, type AuthChoices, type TenantChange } from '../tenants/index.js';
import {
  archiveTenant,
  changePlan,
  currentTenant,
  deleteTenant,
  editTenant,
  requireNotTerminated,
  transition,
  type Action,
  type RemovalDependencies,
} from './lifecycle.js';
import { tenantEditInput, tenantOutput, tenantQuery, tenantWithKeyOutput } from './shapes.js';

interface Dependencies extends RemovalDependencies {
  guards: Guards;
  /** Ends the sessions that these choices no longer allow. */
  enforceAuthConfig(change: TenantChange, choices: AuthChoices): Promise<void>;
}

export function tenantRoutes(dependencies: Dependencies): Route[] {
  const { control, transactions, guards } = dependencies;

  const readAndEdit = (path: string, whose: string, guard: (permission: Permission) => Access<TenantAuth>): Route[] => [
    route({
      method: 'get',
      path,
      summary: `Read ${whose}`,
      access: guard('tenants:read'),
      output: tenantOutput,
      handle: async ({ auth }) => auth.tenant,
    }),
    route({
      method: 'patch',
      path,
      summary: `Change ${whose}`,
      access: guard('tenants:update'),
      body: tenantEditInput,
      output: tenantOutput,
      handle({ auth: { caller, tenant }, body }) {
        if (body.authConfig) requirePermission(caller, 'auth-config:update');
        if (body.region && caller.ownTenant) throw new AppError('FORBIDDEN', 'Only a platform key changes the region.');
        if (body.metadata && caller.onBehalfOf)
          throw new AppError('FORBIDDEN', "A user, or a key that a user made, cannot change their tenant's metadata.");
        return transactions.changeTenant(tenant.id, caller, async (change) => {
          const edited = await editTenant(change, body);
          if (body.authConfig) await dependencies.enforceAuthConfig(change, body.authConfig);
          return edited;
        });
      },
    }),
  ];

  const statusRoute = (action: Action, summary: string): Route =>
    route({
      method: 'post',
      path: `/tenants/:id/${action}`,
      summary,
      access: guards.platform('tenants:update'),
      body: z.strictObject({ reason: z.string().trim().max(1000).nullish() }),
      output: tenantOutput,
      handle: ({ auth, id, body }) =>
        transactions.changeTenant(id, auth.caller, (change) => transition(change, action, body.reason)),
    });

  return [
    route({
      method: 'get',
      path: '/tenants',
      summary: 'List tenants',
      access: guards.platform('tenants:read'),
      query: tenantQuery,
      output: pageOf(tenantOutput),
      handle: ({ query }) => listTenants(control, query),
    }),
    ...readAndEdit('/tenants/me', 'your own tenant', (permission) => guards.tenant(permission)),
    ...readAndEdit('/tenants/:id', 'a tenant', (permission) => guards.tenantInPath(permission)),
    statusRoute('suspend', 'Suspend a tenant: its credentials are refused until it is reactivated'),
    statusRoute('reactivate', 'Reactivate a suspended tenant'),
    statusRoute('terminate', 'Terminate a tenant for good, keeping its data'),
    route({
      method: 'patch',
      path: '/tenants/:id/plan',
      summary: "Change a tenant's plan",
      access: guards.platform('tenants:update'),
      body: z.strictObject({ plan: slugField }),
      output: tenantOutput,
      handle: ({ auth, id, body }) =>
        transactions.changeTenant(id, auth.caller, (change) => changePlan(change, body.plan)),
    }),
    route({
      method: 'post',
      path: '/tenants/:id/rotate-key',
      summary: "Replace a tenant's primary key; the old one stops at once",
      access: guards.tenantInPath(EVERYTHING, { revokes: true }),
      output: tenantWithKeyOutput,
      handle({ auth: { caller }, id }) {
        if (caller.level < TOP_LEVEL) throw new AppError('FORBIDDEN', `The primary key has level ${TOP_LEVEL}.`);
        if (caller.expiresAt)
          throw new AppError('FORBIDDEN', 'A key that expires cannot make the primary key, which does not.');
        return transactions.changeTenant(id, caller, async (change) => {
          requireNotTerminated(change.tenant);
          return { apiKey: await rotatePrimaryKey(change, caller.creator), tenant: await currentTenant(change) };
        });
      },
    }),
    route({
      method: 'delete',
      path: '/tenants/:id',
      summary: 'Delete a tenant with all of its data, or archive it',
      access: guards.platform('tenants:delete'),
      query: z.strictObject({ mode: choiceField(['delete', 'archive']).default('delete') }),
      handle: ({ auth: { caller }, id, query }) =>
        query.mode === 'archive' ? archiveTenant(dependencies, id, caller) : deleteTenant(dependencies, id, caller),
    }),
  ];
}
