import type { ControlDb } from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import { tenantsInOutbox, type Relay } from '../events/index.js';
import { listTenantIds } from './queries.js';
import type { TenantDb, TenantTransactions } from './tenant-transactions.js';
import type { Feature } from './tenant.js';

export interface RoundDependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  log: Log;
}

/** Visits tenants in turn, the most lately active first. One whose store cannot be reached holds up no other. */
export async function forEachTenant(
  { control, log }: RoundDependencies,
  visit: (tenantId: string) => Promise<void>,
  using?: Feature,
): Promise<void> {
  for (const tenantId of await listTenantIds(control, using)) {
    await visit(tenantId).catch((error: unknown) => log.warn({ err: error, tenantId }, 'a job skipped a tenant'));
  }
}

/** Removes one kind of row that has outlived its retention. */
export type Expiry = (db: TenantDb) => void;

export function enforceRetention(dependencies: RoundDependencies, expiries: Expiry[]): Promise<void> {
  return forEachTenant(dependencies, (id) =>
    dependencies.transactions.asSystem(id)(async (db) => expiries.forEach((expire) => expire(db))),
  );
}

/** Relays the events whose instance died before it could. */
export async function sweepEvents(dependencies: RoundDependencies & { relay: Relay }): Promise<void> {
  const { control, relay } = dependencies;
  for (const tenantId of await tenantsInOutbox(control)) await relay.flush(tenantId);
  await forEachTenant(dependencies, (tenantId) => relay.catchUp(tenantId));
}
