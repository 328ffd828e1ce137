import type { LimitFunction } from 'p-limit';
import type { Clock } from '../../platform/core/index.js';
import type { OrphanDependencies } from '../stores/index.js';
import type { TenantTransactions } from '../tenants/index.js';

export interface LifecycleDependencies extends OrphanDependencies {
  transactions: TenantTransactions;
  clock: Clock;
  /** Building or destroying a store holds a control connection for as long as it takes, so only a few do at once. */
  storeWork: LimitFunction;
}
