import sql from 'sql-template-tag';
import type { Change } from '../events/record.js';
import { newId } from '../platform/ids.js';
import { EVERYTHING, TOP_LEVEL, type Permission } from '../tenants/permissions.js';

const VIEWER: Permission[] = ['tenants:read'];
const ADMIN: Permission[] = [
  ...VIEWER,
  'tenants:update',
  'keys:create',
  'keys:read',
  'keys:delete',
  'events:read',
  'scim:read',
];

const BUILT_IN_ROLES = [
  { name: 'super_admin', level: TOP_LEVEL, permissions: [EVERYTHING] },
  { name: 'admin', level: 80, permissions: ADMIN },
  { name: 'manager', level: 50, permissions: VIEWER },
  { name: 'member', level: 20, permissions: VIEWER },
  { name: 'viewer', level: 10, permissions: VIEWER },
] as const;

export type BuiltInRole = (typeof BUILT_IN_ROLES)[number]['name'];

export function createBuiltInRoles(change: Change): void {
  for (const { name, level, permissions } of BUILT_IN_ROLES) {
    change.send(sql`
      INSERT INTO roles (id, name, level, permissions, built_in, created_at)
      VALUES (${newId()}, ${name}, ${level}, ${permissions}, true, ${change.now})`);
  }
}

/** Part of making a user, so `user.created` announces it and no event of its own does. */
export function giveFirstRole(change: Change, userId: string, role: BuiltInRole): void {
  change.send(
    sql`INSERT INTO role_assignments (user_id, role_id) SELECT ${userId}, id FROM roles WHERE name = ${role}`,
  );
}
