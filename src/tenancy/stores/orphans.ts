import sql from 'sql-template-tag';
import { addSeconds, MINUTE } from '../../platform/core/index.js';
import { columnsOf, type ControlDatabase, type ControlDb } from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import { OrphanStoreEntity } from './entities.js';
import type { Placement } from './placement.js';
import type { Stores } from './stores.js';

/**
 * No transaction spans both planes. So a store is listed as an orphan before it is built, and again when its tenant
 * is deleted, and whatever a crash leaves on that list is destroyed later.
 */
export async function listAsOrphan(
  db: ControlDb,
  { id, isolationLevel, serverId }: Placement,
  now: Date,
): Promise<void> {
  await db.query(sql`INSERT INTO tenantry.orphan_stores VALUES (${id}, ${isolationLevel}, ${now}, ${serverId})`);
}

/** Takes a store off the orphan list if this transaction commits. Until then its row lock keeps the sweep away. */
export async function claimOrphan(transaction: ControlDb, { id }: Placement): Promise<boolean> {
  const claimed = await transaction.query(sql`
    DELETE FROM tenantry.orphan_stores
    WHERE tenant_id = (SELECT tenant_id FROM tenantry.orphan_stores WHERE tenant_id = ${id} FOR UPDATE SKIP LOCKED)
    RETURNING tenant_id`);
  return claimed.length > 0;
}

export interface OrphanDependencies {
  control: ControlDatabase;
  stores: Stores;
  log: Log;
}

/** A store that cannot be destroyed now stays on the list for the next sweep. */
export async function destroyOrphan({ control, stores, log }: OrphanDependencies, placement: Placement): Promise<void> {
  try {
    await control.transaction(async (transaction) => {
      if ((await claimOrphan(transaction, placement)) && !(await stores.destroy(placement)))
        throw new Error('A backup is running.');
    });
  } catch (error) {
    log.warn({ err: error, tenantId: placement.id }, 'a store could not be destroyed yet');
  }
}

export async function sweepOrphans(dependencies: OrphanDependencies, now: Date): Promise<void> {
  const orphans = await dependencies.control.query(sql`
    SELECT ${columnsOf(OrphanStoreEntity, ['id', 'isolationLevel', 'serverId'])} FROM tenantry.orphan_stores
    WHERE since < ${addSeconds(now, -MINUTE)}`);
  for (const orphan of orphans) await destroyOrphan(dependencies, orphan);
}
