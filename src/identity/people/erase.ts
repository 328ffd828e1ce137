import sql from 'sql-template-tag';
import { MINUTE, newId } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import type { ControlDatabase, ControlDb } from '../../platform/database/index.js';
import { ErasedPerson, type Eraser, type PersonName, type Planes } from '../../platform/erasure/index.js';
import { route, type Route } from '../../platform/http/index.js';
import { enqueue, job, type Job } from '../../platform/jobs/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import type { Listener } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import {
  findDeletedUsers,
  forgetNames,
  openNames,
  replaceUnkeyedTombstones,
  sealNames,
  withMergedUsers,
} from '../provisioning/index.js';
import { administer } from '../roles/index.js';
import { beginErasure } from './begin-erasure.js';
import { findEarlierUsers } from './earlier-users.js';
import { describePerson } from './namesakes.js';

// An erasure spans both planes and many transactions. So it first seals the person's names in `deleted_users`, and keeps
// them there until a job has gone over everything once more. That finishes what a crash has left, and finds what another
// instance was about to write.

const JOB = 'finish_erasure';
/** Longer than any listener, delivery or job holds a name in memory. */
const SETTLE_SECONDS = 45;
const AFTER_CRASH_SECONDS = 5 * MINUTE;

interface Dependencies {
  control: ControlDatabase;
  transactions: TenantTransactions;
  vault: Vault;
  erasers: Eraser[];
}

export function erasureRoutes(dependencies: Dependencies & { guards: Guards }): Route[] {
  return [
    route({
      method: 'post',
      path: '/users/:id/erase',
      summary: "Delete a user, unless that is done, and remove the person's names and emails from everything stored",
      access: dependencies.guards.tenant('users:delete'),
      async handle({ auth, id }) {
        const tenantId = auth.tenant.id;
        const earlierIds = await findEarlierUsers(planesOf(dependencies, tenantId), id);
        const userId = await administer(auth, (db) => beginErasure(db, auth.caller, id, earlierIds));
        await erasePerson(dependencies, tenantId, userId);
        await finishLater(dependencies.control, tenantId, userId, SETTLE_SECONDS);
      },
    }),
  ];
}

/** The event commits with the erasure's first step, so the job is queued even if that was also its last. */
export function erasureListener({ control }: Pick<Dependencies, 'control'>): Listener {
  return async (tenantId, events) => {
    for (const { type, data } of events)
      if (type === 'user.erased') await finishLater(control, tenantId, String(data.userId), AFTER_CRASH_SECONDS);
  };
}

export function erasureJob(dependencies: Dependencies): Job {
  const { transactions } = dependencies;
  return job<{ tenant: string; userId: string }>({
    name: JOB,
    async run({ tenant: tenantId, userId }) {
      if (!(await transactions.cachedTenant(tenantId))) return;
      const asSystem = transactions.asSystem(tenantId);
      const [deleted] = await asSystem((db) => findDeletedUsers(db, sql`id = ${userId}`));
      if (!deleted?.erasing) return;
      const userIds = await erasePerson(dependencies, tenantId, userId);
      await asSystem(async (db) => forgetNames(db, userIds));
    },
  });
}

/** The payload has no `tenantId`, or an erasure would wait for its own job. */
function finishLater(control: ControlDb, tenantId: string, userId: string, delaySeconds: number): Promise<void> {
  return enqueue(control, JOB, { tenant: tenantId, userId }, { key: `erasure ${userId}`, queue: JOB, delaySeconds });
}

/** Gives the ids of all the person's users. */
async function erasePerson(dependencies: Dependencies, tenantId: string, userId: string): Promise<string[]> {
  const { transactions, vault, erasers } = dependencies;
  const asSystem = transactions.asSystem(tenantId);
  const planes = planesOf(dependencies, tenantId);
  const { tenant, userIds } = await asSystem(async (db) => ({
    tenant: db.tenant,
    userIds: await withMergedUsers(db, userId),
  }));

  const found: PersonName[][] = [];
  for (const eraser of erasers) found.push((await eraser.findNames?.(planes, userIds)) ?? []);
  // These are read last, since a call beside this one seals what it has found before it erases it.
  const deleted = await asSystem((db) => findDeletedUsers(db, sql`id = ANY(${userIds})`));
  const names = [...deleted.flatMap((row) => openNames(vault, row).names), ...found.flat()];

  const description = await describePerson(planes, tenant, userIds, names);
  await asSystem(async (db) => {
    await sealNames(db, vault, userId, { names, erasure: { description, startId: newId() } });
    replaceUnkeyedTombstones(db, userId, names);
  });
  const person = new ErasedPerson(description);
  for (const eraser of erasers) await eraser.erase({ ...planes, person });
  return userIds;
}

/** The caller's authority was confirmed when the erasure began, and may have ended with it. */
function planesOf({ control, transactions }: Dependencies, tenantId: string): Planes {
  return {
    tenantId,
    inStore: transactions.asSystem(tenantId),
    inControl: (work) => control.transaction(work, { tenantId }),
  };
}
