import type { Clock } from '../core/index.js';
import { isDatabaseUnavailable, type ControlDb } from '../database/index.js';
import type { Log } from '../log/index.js';
import { enqueue, job, type Job } from './jobs.js';

/** For each lane. A batch waits for its slowest request, so newer work starts a batch of its own. */
const MAX_CONCURRENT_BATCHES = 4;
const OUTAGE_RETRY_MS = 3000;

export interface LaneDependencies {
  control: ControlDb;
  clock: Clock;
  log: Log;
  /** False in an instance that leaves background work to others. It then queues a job in place of sending. */
  runsJobs: boolean;
}

export interface LaneWork {
  /** The name of the job that wakes a lane. */
  jobName: string;
  /** Leases and sends some of what is due in a lane. True if more may be due. */
  sendBatch(id: string): Promise<boolean>;
  nextDueAt(id: string): Promise<Date | null>;
}

/**
 * Sends what waits for other people's servers, in a lane for each endpoint. A batch holds neither a job worker nor a
 * database connection while it waits, so a slow endpoint delays no other. Jobs only wake a lane.
 */
export class Lanes {
  readonly job: Job;
  private readonly lanes = new Map<string, { running: Set<Promise<void>>; wakeAgain: boolean }>();
  private readonly heldUp = new Set<string>();
  private closed = false;

  constructor(
    private readonly dependencies: LaneDependencies,
    private readonly work: LaneWork,
  ) {
    this.job = job<{ id: string }>({ name: work.jobName, run: async ({ id }) => this.wake(id) });
  }

  wake(id: string): void {
    const { runsJobs, log } = this.dependencies;
    const lane = this.lanes.get(id) ?? { running: new Set(), wakeAgain: false };
    lane.wakeAgain = lane.running.size === MAX_CONCURRENT_BATCHES;
    if (lane.wakeAgain || this.closed) return;
    const done = (runsJobs ? this.sendBatches(id) : this.wakeByJob(id, 0))
      .catch((error: unknown) => {
        log.warn({ err: error, job: this.job.name, lane: id }, 'deliveries were held up');
        if (isDatabaseUnavailable(error)) this.wakeAfterOutage(id);
      })
      .then(() => {
        lane.running.delete(done);
        if (lane.running.size === 0) this.lanes.delete(id);
        if (lane.wakeAgain) this.wake(id);
      });
    lane.running.add(done);
    this.lanes.set(id, lane);
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.lanes.values()].flatMap(({ running }) => [...running]));
  }

  /** No job can be queued now, and the next sweep may be a minute away. */
  private wakeAfterOutage(id: string): void {
    if (this.heldUp.has(id)) return;
    this.heldUp.add(id);
    setTimeout(() => this.heldUp.delete(id) && this.wake(id), OUTAGE_RETRY_MS).unref();
  }

  private async sendBatches(id: string): Promise<void> {
    for (let more = true; more && !this.closed;) more = await this.work.sendBatch(id);
    const dueAt = await this.work.nextDueAt(id);
    if (!dueAt) return;
    await this.wakeByJob(id, Math.max((dueAt.getTime() - this.dependencies.clock.now().getTime()) / 1000, 0.1));
  }

  private wakeByJob(id: string, delaySeconds: number): Promise<void> {
    const { name } = this.job;
    return enqueue(this.dependencies.control, name, { id }, { key: `${name} ${id}`, delaySeconds });
  }
}
