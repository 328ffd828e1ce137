import type { Request } from 'express';
import { originOf } from '../../platform/http/index.js';
import { ANONYMOUS } from '../../tenancy/events/index.js';
import { tenantInPath, type Tenant, type TenantTransactions, type WithTenant } from '../../tenancy/tenants/index.js';
import { providerRefusal } from '../methods/index.js';

/** The tenant in a page's path, and transactions on it for someone who has not signed in yet. */
export async function anonymousAccess(
  transactions: TenantTransactions,
  request: Request,
): Promise<{ tenant: Tenant; withTenant: WithTenant }> {
  const tenant = await tenantInPath(transactions, request);
  return { tenant, withTenant: transactions.whileActive(tenant.id, ANONYMOUS, originOf(request), providerRefusal) };
}
