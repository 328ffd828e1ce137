import { AppError } from '../../platform/core/index.js';
import type { Placement } from '../stores/index.js';
import type { AuthConfig } from './auth-config.js';

export const STATUSES = ['pending', 'active', 'suspended', 'terminated'] as const;

export type Status = (typeof STATUSES)[number];

export type Feature = 'role_mappings' | 'sso' | 'workflows';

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
  /** The features that the tenant has ever used. Hot paths skip the queries of a feature that is not listed. */
  uses: Feature[];
  /** Starting a move does not raise the epoch, so this is reliable only when it was read from the control plane. */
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
