import { AppError, codeOf } from '../../platform/core/index.js';
import type { RowOf } from '../../platform/database/index.js';
import type { AuthConfig } from './auth-config.js';
import type { TenantEntity } from './entities.js';

export interface Tenant extends Omit<RowOf<typeof TenantEntity>, 'authConfig'> {
  /** The service's defaults with the tenant's own choices laid over them. */
  authConfig: AuthConfig;
  apiKeyPrefix: string | null;
}

export function issuerOf(publicUrl: string, { code }: Pick<Tenant, 'code'>): string {
  return `${publicUrl}/t/${code}`;
}

export function requireActive(tenant: Tenant): void {
  if (tenant.status !== 'active') throw new AppError('UNAUTHORIZED', `This tenant is ${tenant.status}.`);
}

/** Whether a tenant transaction was refused because the tenant is gone or not active. */
export function isTenantRefusal(error: unknown): boolean {
  return ['NOT_FOUND', 'UNAUTHORIZED'].includes(codeOf(error));
}
