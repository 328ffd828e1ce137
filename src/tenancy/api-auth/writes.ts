import type { Request } from 'express';
import type { Clock } from '../../platform/core/index.js';
import { takeLock, type ControlDatabase } from '../../platform/database/index.js';
import { originOf } from '../../platform/http/index.js';
import { PLATFORM, type StoreChange } from '../events/index.js';
import {
  holdCredential,
  requireActive,
  requireUnexpired,
  type ControlWork,
  type Principal,
  type Tenant,
  type TenantTransactions,
  type WithTenant,
} from '../tenants/index.js';
import type { Caller } from './caller.js';

export type InControl = <Result>(work: ControlWork<Result>) => Promise<Result>;

export interface Auth {
  caller: Caller;
  /** The way to write the control plane. It commits only while the caller has the authority that they came with. */
  inControl: InControl;
}

export interface TenantAuth extends Auth {
  tenant: Tenant;
  /** In a request that may write, it gives the same promise as `inControl`. */
  withTenant: WithTenant;
  /** Waits for the listeners. Call it when someone will sign in next, whom the root issuer learns of by an event. */
  relayEvents(): Promise<void>;
}

export interface WriteDependencies {
  control: ControlDatabase;
  transactions: TenantTransactions;
  clock: Clock;
}

/** Changes through the admin API run one at a time in each tenant. */
export function lockAdministration(change: StoreChange): void {
  takeLock(change, `administration ${change.tenantId}`);
}

export function authOf<Scope extends Tenant | null>(
  { transactions }: WriteDependencies,
  caller: Caller,
  tenant: Scope,
): Auth & { tenant: Scope } {
  return { caller, tenant, inControl: (work) => transactions.inControl(tenant?.id ?? PLATFORM, caller, work) };
}

/** `aboutSelf` is for a route at which a user touches only their own rows, and so need not queue with the admins. */
export function tenantAuthOf(
  dependencies: WriteDependencies,
  request: Request,
  { caller, tenant, aboutSelf = false }: { caller: Caller; tenant: Tenant; aboutSelf?: boolean },
): TenantAuth {
  const { transactions, clock } = dependencies;
  const auth = { ...authOf(dependencies, caller, tenant), relayEvents: () => transactions.relay.flush(tenant.id) };
  const reader: Principal = {
    tenantId: tenant.id,
    origin: originOf(request),
    authorize(current) {
      if (caller.ownTenant) requireActive(current);
      return caller.actor;
    },
  };
  if (request.method === 'GET' || request.method === 'HEAD')
    return { ...auth, withTenant: (work) => transactions.withTenant(reader, work) };

  const writer = withCredentialHeld(dependencies, reader, caller);
  const withTenant: WithTenant = (work) =>
    transactions.withTenant(writer, async (db) => {
      const { recheck } = caller;
      // Two admins who act on each other would deadlock if each locked their own rows before they queued.
      if (recheck.inStore && !aboutSelf) lockAdministration(db);
      await recheck.inStore?.(db);
      const result = await work({ ...db, finishWith: (last) => last });
      requireUnexpired(recheck, clock.now());
      return result;
    });
  return { ...auth, withTenant };
}

/** A tenant transaction cannot read a key or a setup link, which are rows of the control plane. */
function withCredentialHeld({ control }: WriteDependencies, principal: Principal, caller: Caller): Principal {
  const { ownTenant, recheck } = caller;
  if (!recheck.inControl) return principal;
  if (ownTenant) {
    // Ending a tenant's key or link raises its epoch, and waits for the transactions under way.
    const authorize: Principal['authorize'] = async (current) => {
      if (current.epoch !== ownTenant.epoch) await recheck.inControl?.(control);
      return principal.authorize(current);
    };
    return { ...principal, authorize };
  }
  // No epoch covers a platform key, so a control transaction holds it while the tenant's runs.
  const around: Principal['around'] = (attempt) =>
    control.transaction((transaction) => holdCredential(transaction, caller).then(attempt), {
      tenantId: principal.tenantId,
    });
  return { ...principal, around };
}
