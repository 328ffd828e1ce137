import { allowLongStatements, type ControlDb } from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import { tenantsInOutbox, type Relay } from '../events/index.js';
import type { Feature } from './entities.js';
import { listTenantIds } from './queries.js';
import type { TenantDb } from './tenant-db.js';
import type { TenantTransactions } from './tenant-transactions.js';

export interface TenantJobDependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  log: Log;
}

/**
 * Runs `work` for each tenant, the most recently active first. A failure is logged, and the other tenants still get
 * their run.
 */
export async function forEachTenant(
  { control, log }: TenantJobDependencies,
  work: (tenantId: string) => Promise<void>,
  using?: Feature,
): Promise<void> {
  for (const tenantId of await listTenantIds(control, using)) {
    await work(tenantId).catch((error: unknown) => log.warn({ err: error, tenantId }, 'a job skipped a tenant'));
  }
}

/** Removes one kind of row that has outlived its retention. */
export type Expiry = (db: TenantDb) => void;

export function enforceRetention(dependencies: TenantJobDependencies, expiries: Expiry[]): Promise<void> {
  return forEachTenant(dependencies, (id) =>
    dependencies.transactions.asSystem(id)(async (db) => {
      allowLongStatements(db);
      for (const expire of expiries) expire(db);
    }),
  );
}

/** Relays the events whose instance died before it could. */
export async function sweepEvents(dependencies: TenantJobDependencies & { relay: Relay }): Promise<void> {
  const { control, relay } = dependencies;
  for (const tenantId of await tenantsInOutbox(control)) await relay.flush(tenantId);
  await forEachTenant(dependencies, (tenantId) => relay.catchUp(tenantId));
}
