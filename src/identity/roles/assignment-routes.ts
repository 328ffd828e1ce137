import { z } from 'zod';
import { AppError, invalidField } from '../../platform/core/index.js';
import { idField, route, type Route } from '../../platform/http/index.js';
import { MAX_PERMISSIONS, permissionsField, requireGrantable, type Guards } from '../../tenancy/api-auth/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { readAccount, type Account } from './accounts.js';
import { assignRoles, unassignRoles } from './assignments.js';
import { grantPermissions, revokePermissions } from './grants.js';
import { administer, lockSubordinate, requireRoleGrantable } from './rank.js';
import { readRole, type Role } from './roles.js';
import { showUser, userOutput } from './shapes.js';

type Give<What> = (db: TenantDb, account: Account, what: What) => Promise<void>;

export function assignmentRoutes({ guards }: { guards: Guards }): Route[] {
  const access = guards.tenant('roles:update');

  const roleRoute = (path: string, summary: string, give: Give<Role>): Route =>
    route({
      method: 'post',
      path,
      summary,
      access,
      body: z.strictObject({ userId: idField, roleId: idField }),
      output: userOutput,
      handle: ({ auth, body }) =>
        administer(auth, async (db) => {
          const role = await readRole(db, body.roleId);
          const account = await lockSubordinate(db, auth.caller, body.userId);
          requireRoleGrantable(auth.caller, role);
          await give(db, account, role);
          return showUser(await readAccount(db, account.id));
        }),
    });

  const permissionRoute = (path: string, summary: string, give: Give<string[]>): Route =>
    route({
      method: 'post',
      path,
      summary,
      access,
      body: z.strictObject({ userId: idField, permissionNames: permissionsField }),
      output: userOutput,
      handle: ({ auth, body }) =>
        administer(auth, async (db) => {
          const account = await lockSubordinate(db, auth.caller, body.userId);
          requireGrantable(auth.caller, body.permissionNames);
          await give(db, account, body.permissionNames);
          return showUser(await readAccount(db, account.id));
        }),
    });

  return [
    roleRoute('/roles/assign', 'Give a user a role', (db, account, role) =>
      assignRoles(db, [{ userId: account.id, roleId: role.id }], 'direct'),
    ),
    roleRoute('/roles/unassign', 'Take a role that was given directly', (db, account, role) => {
      const ways = account.assignments.filter(({ id }) => id === role.id).map(({ via }) => via);
      if (ways.length > 0 && !ways.includes('direct')) {
        throw new AppError(
          'INVALID_STATE',
          `The user holds ${role.name} through a ${ways[0]}, and keeps it while that holds.`,
        );
      }
      return unassignRoles(db, [{ userId: account.id, roleId: role.id }], 'direct');
    }),
    permissionRoute('/permissions/grant', 'Give a user permissions apart from any role', (db, account, names) => {
      if (new Set([...account.directPermissions, ...names]).size > MAX_PERMISSIONS) {
        throw invalidField('permissionNames', `would pass the limit of ${MAX_PERMISSIONS} for a user`);
      }
      return grantPermissions(db, account.id, names);
    }),
    permissionRoute('/permissions/revoke', 'Take permissions that were given directly', (db, account, names) =>
      revokePermissions(db, account.id, names),
    ),
  ];
}
