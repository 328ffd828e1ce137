import { z } from 'zod';
import { invalidField } from '../../platform/core/index.js';
import { pageOf, pageQuery, route, textField, type Route } from '../../platform/http/index.js';
import { MAX_PERMISSIONS, permissionsField, TENANT_PERMISSIONS, type Guards } from '../../tenancy/api-auth/index.js';
import { createRole, deleteRole, editRole } from './editing.js';
import { administer } from './rank.js';
import { listRoles, readRole } from './roles.js';
import { roleInput, roleOutput } from './shapes.js';
import { refollowTemplates } from './templated-roles.js';

export function roleRoutes({ guards }: { guards: Guards }): Route[] {
  const permissionsRoute = (
    path: string,
    summary: string,
    apply: (held: string[], named: string[]) => string[],
  ): Route =>
    route({
      method: 'post',
      path,
      summary,
      access: guards.tenant('roles:update'),
      body: z.strictObject({ permissionNames: permissionsField }),
      output: roleOutput,
      handle: ({ auth, id, body }) =>
        administer(auth, async (db) => {
          const role = await readRole(db, id);
          const permissions = apply(role.permissions, body.permissionNames);
          if (permissions.length > MAX_PERMISSIONS) {
            throw invalidField('permissionNames', `would pass the limit of ${MAX_PERMISSIONS} for a role`);
          }
          return editRole(db, auth.caller, role, { permissions });
        }),
    });

  return [
    route({
      method: 'get',
      path: '/permissions',
      summary: "List the permissions that Tenantry's own routes ask for",
      access: guards.tenant('roles:read'),
      output: pageOf(z.object({ name: z.string() })),
      handle: async () => ({ data: TENANT_PERMISSIONS.map((name) => ({ name })), nextCursor: null }),
    }),
    route({
      method: 'get',
      path: '/roles',
      summary: 'List roles',
      access: guards.tenant('roles:read'),
      query: pageQuery.extend({ name: textField(0, 100).optional() }),
      output: pageOf(roleOutput),
      handle: ({ auth, query }) => auth.withTenant((db) => listRoles(db, query)),
    }),
    route({
      method: 'post',
      path: '/roles',
      summary: 'Make a role',
      access: guards.tenant('roles:create'),
      body: roleInput,
      status: 201,
      output: roleOutput,
      handle: ({ auth, body: { permissionNames: permissions = [], description = null, ...fields } }) =>
        administer(auth, async (db) => createRole(db, auth.caller, { ...fields, description, permissions })),
    }),
    route({
      method: 'get',
      path: '/roles/:id',
      summary: 'Read a role',
      access: guards.tenant('roles:read'),
      output: roleOutput,
      handle: ({ auth, id }) => auth.withTenant((db) => readRole(db, id)),
    }),
    route({
      method: 'patch',
      path: '/roles/:id',
      summary: 'Change a role; permissionNames replaces its permissions',
      access: guards.tenant('roles:update'),
      body: roleInput.partial(),
      output: roleOutput,
      handle: ({ auth, id, body: { permissionNames: permissions, ...fields } }) =>
        administer(auth, async (db) => {
          const before = await readRole(db, id);
          const after = editRole(db, auth.caller, before, { ...fields, ...(permissions && { permissions }) });
          if (after.name !== before.name) await refollowTemplates(db);
          return after;
        }),
    }),
    route({
      method: 'delete',
      path: '/roles/:id',
      summary: 'Delete a role, with its assignments and mappings',
      access: guards.tenant('roles:delete'),
      handle: ({ auth, id }) =>
        administer(auth, async (db) => {
          await deleteRole(db, auth.caller, await readRole(db, id));
          await refollowTemplates(db);
        }),
    }),
    permissionsRoute('/roles/:id/permissions', 'Add permissions to a role', (held, named) => [
      ...new Set([...held, ...named]),
    ]),
    permissionsRoute('/roles/:id/permissions/remove', 'Take permissions from a role', (held, named) =>
      held.filter((permission) => !named.includes(permission)),
    ),
  ];
}
