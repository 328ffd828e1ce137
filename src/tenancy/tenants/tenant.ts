import { AppError } from '../../platform/core/errors.js';
import type { AuthConfig } from './auth-config.js';

export const ISOLATION_LEVELS = ['shared_schema', 'dedicated_schema', 'dedicated_database'] as const;
export const STATUSES = ['pending', 'active', 'suspended', 'terminated'] as const;

export type IsolationLevel = (typeof ISOLATION_LEVELS)[number];
export type Status = (typeof STATUSES)[number];

export type Feature = 'role_mappings' | 'sso' | 'workflows';

/** Enough to find a tenant's store. */
export interface Placement {
  id: string;
  isolationLevel: IsolationLevel;
  /** Null on the main server. */
  serverId: string | null;
}

export function isSamePlace(first: Placement, second: Placement): boolean {
  return first.isolationLevel === second.isolationLevel && first.serverId === second.serverId;
}

export interface Tenant extends Placement {
  code: string;
  name: string;
  ownerEmail: string | null;
  plan: string;
  status: Status;
  statusReason: string | null;
  region: string;
  /** The service's defaults with the tenant's own choices laid over them. */
  authConfig: AuthConfig;
  apiKeyPrefix: string | null;
  /** The throttle on its keys, in requests a minute. */
  rateLimit: number | null;
  /** Features that it has ever used. Tenants that have not are spared their queries. */
  uses: Feature[];
  /** Only as read from the control plane, and not from a cache. */
  moving: boolean;
  /** Rises with every change. Whatever was cached under a lower one is stale. */
  epoch: number;
  lastActiveAt: Date | null;
  archivedAt: Date | null;
  createdAt: Date;
  updatedAt: Date;
}

export function issuerOf(publicUrl: string, { code }: Pick<Tenant, 'code'>): string {
  return `${publicUrl}/t/${code}`;
}

export function requireActive(tenant: Tenant): void {
  if (tenant.status !== 'active') throw new AppError('UNAUTHORIZED', `This tenant is ${tenant.status}.`);
}
