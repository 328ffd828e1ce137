import type { KeyedHash } from '../../platform/crypto/index.js';
import type { Origin } from '../../platform/http/index.js';
import type { ControlChange, StoreChange } from '../events/index.js';
import type { Tenant } from './tenant.js';

/** A transaction that knows its tenant as it stands at this moment. */
export interface TenantDb extends StoreChange {
  tenant: Tenant;
  origin: Origin;
  keyedHash: KeyedHash;
}

/** A control transaction that holds the lock on a tenant's row. */
export interface TenantChange extends ControlChange {
  tenant: Tenant;
  /**
   * A transaction on the tenant's rows, which sees the tenant as it was before this change. It waits for those that are
   * under way, and no other runs until the change has ended. It commits first, so a crash may keep it and lose the change.
   */
  inStore: WithTenant;
}

/**
 * It is run again from the start after a deadlock or a stale epoch, so it must have no effect outside the transaction.
 */
export type Work<Result> = (db: TenantDb) => Promise<Result>;
export type WithTenant = <Result>(work: Work<Result>) => Promise<Result>;
