// The copy of a store that a move leaves behind. While a backup runs it must stay, and a job removes it afterwards.
import sql from 'sql-template-tag';
import { columnsOf, type ControlDb } from '../../platform/database/index.js';
import { enqueue, job, type Job } from '../../platform/jobs/index.js';
import { findServers, isSamePlace, type Placement, type Stores } from '../../tenancy/stores/index.js';
import { TenantEntity } from '../../tenancy/tenants/index.js';
import { MOVE_JOB } from './moves.js';

export const OLD_COPY_JOB = 'remove_old_copy';
const RETRY_SECONDS = 10;

interface Dependencies {
  control: ControlDb;
  stores: Stores;
}

export async function removeCopy({ control, stores }: Dependencies, copy: Placement): Promise<void> {
  if (await stores.destroy(copy)) return;
  // In the moves' queue, so that no move makes this the tenant's store again while it is being removed.
  await enqueue(control, OLD_COPY_JOB, copy, { queue: MOVE_JOB, delaySeconds: RETRY_SECONDS });
}

export function oldCopyJob(dependencies: Dependencies): Job {
  const { control } = dependencies;
  return job<Placement>({
    name: OLD_COPY_JOB,
    async run(copy) {
      const [current] = await control.query(sql`
        SELECT ${columnsOf(TenantEntity, ['id', 'isolationLevel', 'serverId'])} FROM tenantry.tenants WHERE id = ${copy.id}`);
      if (current && isSamePlace(current, copy)) return;
      if (copy.serverId && (await findServers(control, sql`id = ${copy.serverId}`)).length === 0) return;
      await removeCopy(dependencies, copy);
    },
  });
}
