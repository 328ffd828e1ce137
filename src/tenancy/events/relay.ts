import pLimit from 'p-limit';
import { codeOf } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import { hasUnrelayed, markRelayed, takeUnrelayed, type Event, type InTenant } from './feed.js';
import { drainOutbox, forgetOutboxEvents, readOutbox } from './outbox.js';

/** A busy tenant's events are gathered for this long, so that a sync pays for a few runs a second and no more. */
const GATHER_MS = 400;
const FIRST_MS = 10;
const LONGEST_RETRY_MS = 10_000;

/** Gets a tenant's events in order, and at least once. It should only queue work, since later events wait for it. */
export type Listener = (tenantId: string, events: Event[]) => Promise<void>;

interface TenantQueue {
  /** The run under way, or the last one. */
  run: Promise<void>;
  timer?: NodeJS.Timeout | undefined;
  woken: boolean;
  failures: number;
}

/** Hands committed events to the listeners. It is woken in process, and a sweep finds what a crash has left. */
export class Relay {
  private readonly listeners: Listener[] = [];
  private readonly queues = new Map<string, TenantQueue>();
  private readonly limit = pLimit(4);
  private closed = false;

  constructor(private readonly dependencies: { control: ControlDb; log: Log; storeOf(tenantId: string): InTenant }) {}

  listen(listeners: Listener[]): void {
    this.listeners.push(...listeners);
  }

  wake(tenantId: string): void {
    const queue = this.queueOf(tenantId);
    queue.woken = true;
    if (!this.closed) queue.timer ??= setTimeout(() => this.flushWhenFree(tenantId), FIRST_MS).unref();
  }

  /** Relays what has committed so far. A failure is tried again later, and is not the caller's. */
  flush(tenantId: string): Promise<void> {
    const queue = this.queueOf(tenantId);
    queue.run = queue.run.then(async () => {
      queue.woken = false;
      try {
        await this.relay(tenantId);
        queue.failures = 0;
      } catch (error) {
        this.dependencies.log.warn({ err: error, tenantId }, 'events were not relayed yet');
        queue.woken = true;
        queue.failures++;
      }
      this.scheduleNext(tenantId, queue);
    });
    return queue.run;
  }

  /** Brings a tenant's control events into its log, ahead of any that come later. If it fails, the next run does it. */
  async drain(tenantId: string): Promise<void> {
    const { control, storeOf } = this.dependencies;
    await drainOutbox(control, tenantId, storeOf(tenantId)).catch(() => this.wake(tenantId));
  }

  async catchUp(tenantId: string): Promise<void> {
    const waiting = await this.dependencies.storeOf(tenantId)((change) => change.finishWith(hasUnrelayed(change)));
    if (waiting) await this.flush(tenantId);
  }

  async close(): Promise<void> {
    this.closed = true;
    // What is left over is found by the next start's sweep.
    const queues = [...this.queues];
    await Promise.all(
      queues.map(([id, queue], place) => (queue.woken && !queue.failures && place < 100 ? this.flush(id) : queue.run)),
    );
    for (const queue of this.queues.values()) clearTimeout(queue.timer);
  }

  /** Thousands of tenants can be woken at once, and must leave connections for requests. */
  private flushWhenFree(tenantId: string): void {
    void this.limit(() => (this.closed ? undefined : this.flush(tenantId)));
  }

  private queueOf(tenantId: string): TenantQueue {
    const queue = this.queues.get(tenantId) ?? { run: Promise.resolve(), woken: false, failures: 0 };
    this.queues.set(tenantId, queue);
    return queue;
  }

  private scheduleNext(tenantId: string, queue: TenantQueue): void {
    clearTimeout(queue.timer);
    if (this.closed) return;
    const next = (): void => (queue.woken ? this.flushWhenFree(tenantId) : void this.queues.delete(tenantId));
    queue.timer = setTimeout(next, Math.min(GATHER_MS * 2 ** queue.failures, LONGEST_RETRY_MS)).unref();
  }

  private async relay(tenantId: string): Promise<void> {
    const { control, storeOf } = this.dependencies;
    const inTenant = storeOf(tenantId);
    try {
      await drainOutbox(control, tenantId, inTenant);
      for (let more = true; more;) {
        const taken = await inTenant(takeUnrelayed);
        if (taken.events.length === 0) return;
        await this.notifyListeners(tenantId, taken.events);
        await inTenant(async (change) => markRelayed(change, taken.events));
        more = taken.more;
      }
    } catch (error) {
      if (codeOf(error) !== 'NOT_FOUND') throw error;
      // A deleted tenant has no log any more, so its last events go straight from the outbox to the listeners.
      const last = await readOutbox(control, tenantId);
      if (last.length > 0) await this.notifyListeners(tenantId, last);
      await forgetOutboxEvents(control, last);
    }
  }

  private async notifyListeners(tenantId: string, events: Event[]): Promise<void> {
    for (const listener of this.listeners) await listener(tenantId, events);
  }
}
