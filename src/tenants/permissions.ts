import { z } from 'zod';
import { AppError } from '../platform/errors.js';

export const EVERYTHING = 'admin:*';
export const TOP_LEVEL = 100;

/** What Tenantry's routes ask for inside a tenant. An application may add names of its own to roles and keys. */
export const TENANT_PERMISSIONS = [
  'tenants:read',
  'tenants:update',
  'auth-config:update',
  'keys:create',
  'keys:read',
  'keys:delete',
  'events:read',
  'scim:read',
  'scim:update',
  'scim-tokens:create',
  'scim-tokens:delete',
] as const;

type PlatformPermission = 'tenants:create' | 'tenants:delete' | 'metrics:read';

export type Permission = (typeof TENANT_PERMISSIONS)[number] | PlatformPermission | typeof EVERYTHING;

export const permissionsField = z
  .array(
    z
      .string()
      .trim()
      .toLowerCase()
      .regex(/^(admin:\*|[a-z][\w.-]{0,49}:[a-z][\w.-]{0,49})$/, 'must be resource:verb, or admin:*'),
  )
  .max(500)
  .transform((names) => [...new Set(names)]);

/** What someone may do, and how high they stand. */
export interface Authority {
  permissions: string[];
  level: number;
}

export function holds({ permissions }: Pick<Authority, 'permissions'>, permission: string): boolean {
  return permissions.includes(permission) || permissions.includes(EVERYTHING);
}

export function requirePermission(authority: Authority, permission: Permission): void {
  if (!holds(authority, permission)) throw new AppError('FORBIDDEN', `This needs the permission ${permission}.`);
}

export function requireGrantable(authority: Authority, permissions: string[]): void {
  const lacking = permissions.filter((permission) => !holds(authority, permission));
  if (lacking.length > 0) {
    throw new AppError('FORBIDDEN', `You cannot give or take what you do not hold: ${lacking.join(', ')}.`);
  }
}
