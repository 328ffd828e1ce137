import type { ControlDb } from '../../platform/database/index.js';
import { enqueue, job, type Job } from '../../platform/jobs/index.js';
import type { Listener } from '../../tenancy/events/index.js';
import { Round, type TenantJobDependencies } from './batch.js';
import { applyEvents } from './start.js';
import { DEPARTURES } from './steps.js';
import { alertOfFailure } from './workflows.js';

const JOB = 'advance_workflows';
/** After this long a tenant gives up its worker, and queues again behind the others. */
const SLICE_MS = 2000;
/** So many runs at once are a sync. Each such burst puts the work off anew, so the sync has the machine to itself. */
const BURST = 20;
const AFTER_BURST_SECONDS = 2;

/** A tenant's jobs run one at a time. A wake replaces an earlier wake, and never the job that waits for a delay. */
function queueRound(control: ControlDb, tenantId: string, kind: 'wake' | 'next', delaySeconds: number): Promise<void> {
  const queue = `workflows ${tenantId}`;
  return enqueue(control, JOB, { tenantId }, { queue, key: `${queue} ${kind}`, delaySeconds });
}

export function wakeWorkflows(control: ControlDb, tenantId: string, delaySeconds = 0): Promise<void> {
  return queueRound(control, tenantId, 'wake', delaySeconds);
}

export function workflowListener({ control, transactions, mailer }: TenantJobDependencies): Listener {
  return async (tenantId, events) => {
    if (!(await transactions.cachedTenant(tenantId))?.uses.includes('workflows')) return;
    const { started, cutOff } = await transactions.asSystem(tenantId)((db) => applyEvents(db, events));
    for (const workflow of cutOff) await alertOfFailure(transactions, tenantId, workflow);
    const leavers = events.filter(({ type }) => DEPARTURES.includes(type)).map(({ data }) => String(data.userId));
    if (leavers.length > 0) await mailer.withdrawPaced(tenantId, leavers);
    if (started > 0 || events.some(({ type }) => type === 'tenant.reactivated')) {
      await wakeWorkflows(control, tenantId, started >= BURST ? AFTER_BURST_SECONDS : 0);
    }
  };
}

/** A suspended tenant's runs rest until it is reactivated. */
export function workflowJob(dependencies: TenantJobDependencies): Job {
  const { control, transactions, clock } = dependencies;
  return job<{ tenantId: string }>({
    name: JOB,
    async run({ tenantId }) {
      const tenant =
        (await transactions.cachedTenant(tenantId)) && (await transactions.asSystem(tenantId)(async (db) => db.tenant));
      if (tenant?.status !== 'active') return;
      const round = new Round(dependencies, tenant);
      const began = performance.now();
      while (performance.now() - began < SLICE_MS && (await round.step()));
      const dueAt = await round.nextDueAt();
      if (dueAt)
        await queueRound(control, tenantId, 'next', Math.max(dueAt.getTime() - clock.now().getTime(), 0) / 1000);
    },
  });
}
