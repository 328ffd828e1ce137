import type { Request } from 'express';
import { notFound } from '../../platform/core/errors.js';
import type { Door } from './tenant-transactions.js';
import type { Tenant } from './tenant.js';

/** The tenant of a page under `/t/:code`. */
export async function tenantInPath(door: Door, request: Request): Promise<Tenant> {
  const tenant = await door.lastSeenByCode(String(request.params.code));
  if (!tenant) throw notFound('organization');
  return tenant;
}
