import type { ControlDb } from '../../platform/database/index.js';
import { enqueue, job, type Job } from '../../platform/jobs/index.js';
import type { Listener } from '../../tenancy/events/index.js';
import { BatchRunner, type TenantJobDependencies } from './batch.js';
import { applyEvents } from './start.js';
import { OFFBOARDING_EVENTS } from './steps.js';
import { alertOfFailure } from './workflows.js';

const JOB = 'advance_workflows';
/** After this long a tenant's job frees its worker and queues again, so that one tenant cannot starve the others. */
const SLICE_MS = 2000;
/**
 * This many runs at once suggest a directory sync. Each such burst postpones the job, so that workflows do not slow the
 * sync down.
 */
const BURST = 20;
const AFTER_BURST_SECONDS = 2;

/**
 * A tenant's jobs run one at a time. The two kinds have separate keys, so a `wake` never replaces the `next` job that
 * waits for a delay to end.
 */
function enqueueRunner(
  control: ControlDb,
  tenantId: string,
  kind: 'wake' | 'next',
  delaySeconds: number,
): Promise<void> {
  const queue = `workflows ${tenantId}`;
  return enqueue(control, JOB, { tenantId }, { queue, key: `${queue} ${kind}`, delaySeconds });
}

export function wakeWorkflows(control: ControlDb, tenantId: string, delaySeconds = 0): Promise<void> {
  return enqueueRunner(control, tenantId, 'wake', delaySeconds);
}

export function workflowListener({ control, transactions, mailer }: TenantJobDependencies): Listener {
  return async (tenantId, events) => {
    if (!(await transactions.cachedTenant(tenantId))?.uses.includes('workflows')) return;
    const { started, cutOff } = await transactions.asSystem(tenantId)((db) => applyEvents(db, events));
    for (const workflow of cutOff) await alertOfFailure(transactions, tenantId, workflow);
    const leavers = events
      .filter(({ type }) => OFFBOARDING_EVENTS.includes(type))
      .map(({ data }) => String(data.userId));
    if (leavers.length > 0) await mailer.cancelBulk(tenantId, leavers);
    if (started > 0 || events.some(({ type }) => type === 'tenant.reactivated')) {
      await wakeWorkflows(control, tenantId, started >= BURST ? AFTER_BURST_SECONDS : 0);
    }
  };
}

/** A suspended tenant's runs are paused until it is reactivated. */
export function workflowJob(dependencies: TenantJobDependencies): Job {
  const { control, transactions, clock } = dependencies;
  return job<{ tenantId: string }>({
    name: JOB,
    async run({ tenantId }) {
      const tenant =
        (await transactions.cachedTenant(tenantId)) && (await transactions.asSystem(tenantId)(async (db) => db.tenant));
      if (tenant?.status !== 'active') return;
      const runner = new BatchRunner(dependencies, tenant);
      const began = performance.now();
      while (performance.now() - began < SLICE_MS && (await runner.step()));
      const dueAt = await runner.nextDueAt();
      if (dueAt)
        await enqueueRunner(control, tenantId, 'next', Math.max(dueAt.getTime() - clock.now().getTime(), 0) / 1000);
    },
  });
}
