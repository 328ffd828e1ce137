import type { Db } from '../platform/database/transaction.js';
import type { Log } from '../platform/log.js';
import type { Door, TenantDb } from './door.js';
import { listTenants } from './queries.js';

/** Removes one kind of row that has outlived its retention. */
export type Expiry = (db: TenantDb) => void;

/** Visits every tenant in turn. One whose store cannot be reached holds up no other. */
export async function enforceRetention(
  { control, door, log }: { control: Db; door: Door; log: Log },
  expiries: Expiry[],
): Promise<void> {
  let cursor: string | undefined;
  do {
    const page = await listTenants(control, { limit: 100, cursor });
    for (const { id } of page.data) {
      await door
        .asSystem(id)(async (db) => expiries.forEach((expire) => expire(db)))
        .catch((error: unknown) => log.warn({ err: error, tenantId: id }, 'retention skipped a tenant'));
    }
    cursor = page.nextCursor ?? undefined;
  } while (cursor);
}
