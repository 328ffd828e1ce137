import pLimit from 'p-limit';
import { codeOf } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import { hasUnrelayed, markRelayed, takeUnrelayed, type Event, type InTenant } from './feed.js';
import { drainOutbox, forgetOutboxEvents, readOutbox } from './outbox.js';

/** A busy tenant's events are gathered for this long, so that a sync pays for a few runs a second and no more. */
const GATHER_MS = 400;
const FIRST_MS = 10;
const LONGEST_RETRY_MS = 30_000;

/** It gets a tenant's events in order, and may get them again. It only queues work, as it holds up those that follow. */
export type Listener = (tenantId: string, events: Event[]) => Promise<void>;

interface Lane {
  /** The run under way, or the last one. */
  run: Promise<void>;
  timer?: NodeJS.Timeout | undefined;
  woken: boolean;
  failures: number;
}

/** Hands committed events to the listeners. It is woken in process, and a sweep finds what a crash has left. */
export class Relay {
  private readonly listeners: Listener[] = [];
  private readonly lanes = new Map<string, Lane>();
  private readonly inTurn = pLimit(4);
  private closed = false;

  constructor(private readonly dependencies: { control: ControlDb; log: Log; storeOf(tenantId: string): InTenant }) {}

  listen(listeners: Listener[]): void {
    this.listeners.push(...listeners);
  }

  wake(tenantId: string): void {
    const lane = this.laneOf(tenantId);
    lane.woken = true;
    if (!this.closed) lane.timer ??= setTimeout(() => this.flushInTurn(tenantId), FIRST_MS).unref();
  }

  /** Relays what has committed so far. A failure is tried again later, and is not the caller's. */
  flush(tenantId: string): Promise<void> {
    const lane = this.laneOf(tenantId);
    lane.run = lane.run.then(async () => {
      lane.woken = false;
      try {
        await this.relay(tenantId);
        lane.failures = 0;
      } catch (error) {
        this.dependencies.log.warn({ err: error, tenantId }, 'events were not relayed yet');
        lane.woken = true;
        lane.failures++;
      }
      this.rest(tenantId, lane);
    });
    return lane.run;
  }

  async catchUp(tenantId: string): Promise<void> {
    const waiting = await this.dependencies.storeOf(tenantId)((change) => change.finishWith(hasUnrelayed(change)));
    if (waiting) await this.flush(tenantId);
  }

  async close(): Promise<void> {
    this.closed = true;
    // What is left over is found by the next start's sweep.
    const lanes = [...this.lanes];
    await Promise.all(
      lanes.map(([id, lane], place) => (lane.woken && !lane.failures && place < 100 ? this.flush(id) : lane.run)),
    );
    for (const lane of this.lanes.values()) clearTimeout(lane.timer);
  }

  /** Thousands of tenants can be woken at once, and must leave connections for requests. */
  private flushInTurn(tenantId: string): void {
    void this.inTurn(() => (this.closed ? undefined : this.flush(tenantId)));
  }

  private laneOf(tenantId: string): Lane {
    const lane = this.lanes.get(tenantId) ?? { run: Promise.resolve(), woken: false, failures: 0 };
    this.lanes.set(tenantId, lane);
    return lane;
  }

  private rest(tenantId: string, lane: Lane): void {
    clearTimeout(lane.timer);
    if (this.closed) return;
    const next = (): void => (lane.woken ? this.flushInTurn(tenantId) : void this.lanes.delete(tenantId));
    lane.timer = setTimeout(next, Math.min(GATHER_MS * 2 ** lane.failures, LONGEST_RETRY_MS)).unref();
  }

  private async relay(tenantId: string): Promise<void> {
    const { control, storeOf } = this.dependencies;
    const inTenant = storeOf(tenantId);
    try {
      await drainOutbox(control, tenantId, inTenant);
      for (let more = true; more;) {
        const taken = await inTenant(takeUnrelayed);
        if (taken.events.length === 0) return;
        await this.tell(tenantId, taken.events);
        await inTenant(async (change) => markRelayed(change, taken.events));
        more = taken.more;
      }
    } catch (error) {
      if (codeOf(error) !== 'NOT_FOUND') throw error;
      // A tenant that is gone has no log to take its last events.
      const last = await readOutbox(control, tenantId);
      if (last.length > 0) await this.tell(tenantId, last);
      await forgetOutboxEvents(control, last);
    }
  }

  private async tell(tenantId: string, events: Event[]): Promise<void> {
    for (const listener of this.listeners) await listener(tenantId, events);
  }
}
