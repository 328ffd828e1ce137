import type { AppError } from '../../platform/core/index.js';
import type { KeyedHash } from '../../platform/crypto/index.js';
import type { Origin } from '../../platform/http/index.js';
import type { Actor, ControlChange, StoreChange } from '../events/index.js';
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

export interface Principal {
  tenantId: string;
  origin?: Origin;
  /** Says who acts, or throws a refusal. It is called again whenever the cached tenant turns out to be stale. */
  authorize(tenant: Tenant): Actor | Promise<Actor>;
  /** The refusal when the tenant does not exist. */
  absent?(): AppError;
  /** Runs each attempt at the transaction, for a principal who must hold something of the control plane meanwhile. */
  around?<Result>(attempt: () => Promise<Result>): Promise<Result>;
}

/** Applies to one tenant's store what the platform has changed for all tenants, if it has not been applied yet. */
export type CatchUp = (tenantId: string, asSystem: WithTenant) => Promise<void>;
