import { fold } from '../../platform/core/index.js';
import { EVERYTHING, TOP_LEVEL, type Permission } from '../../tenancy/api-auth/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { insertRole } from './roles.js';

export const SUPER_ADMIN = 'super_admin';
export const MEMBER = { name: 'member', level: 20 } as const;

const EVERYONE: Permission[] = ['tenants:read'];
const MANAGER: Permission[] = [
  ...EVERYONE,
  'users:read',
  'users:create',
  'groups:read',
  'roles:read',
  'onboarding:read',
];
const ADMIN: Permission[] = [
  ...MANAGER,
  'tenants:update',
  'users:update',
  'users:delete',
  'groups:create',
  'groups:update',
  'groups:delete',
  'roles:create',
  'roles:update',
  'roles:delete',
  'keys:create',
  'keys:read',
  'keys:delete',
  'events:read',
  'logs:read',
  'archives:read',
  'scim:read',
  'sso:read',
  'oidc-clients:read',
  'alerts:read',
  'alerts:update',
  'webhooks:read',
  'webhooks:update',
  'usage:read',
  'billing:read',
  'onboarding:update',
  'workflows:read',
  'notifications:create',
  'notifications:read',
  'notifications:update',
];

const BUILT_IN_ROLES = [
  { name: SUPER_ADMIN, level: TOP_LEVEL, permissions: [EVERYTHING], description: 'Can do everything in the tenant.' },
  { name: 'admin', level: 80, permissions: ADMIN, description: 'Manages users, groups and roles.' },
  { name: 'manager', level: 50, permissions: MANAGER, description: 'Sees the directory and invites users.' },
  { ...MEMBER, permissions: EVERYONE, description: 'Given to every new user.' },
  { name: 'viewer', level: 10, permissions: EVERYONE, description: 'For read-only use of an application.' },
] as const;

export type BuiltInRole = (typeof BUILT_IN_ROLES)[number]['name'];

export function findBuiltInRole(name: string): { name: BuiltInRole; level: number } | undefined {
  return BUILT_IN_ROLES.find((role) => role.name === fold(name));
}

export function createBuiltInRoles(change: StoreChange): void {
  for (const role of BUILT_IN_ROLES) insertRole(change, { ...role, permissions: [...role.permissions], builtIn: true });
}
