// A server that has gone silent looks like a slow statement, and TCP takes a quarter of an hour to tell them apart. So
// when a connection has waited for a few seconds, a new one asks the server at that address what is going on.
import { setTimeout as delay } from 'node:timers/promises';
import { codeOf, messageOf } from '../core/index.js';
import { isDatabaseUnavailable, NO_ANSWER, outage } from './failures.js';

/** Times are counted in ticks, so a stalled event loop is not taken for a silent server. */
const TICK_MS = 1000;
const SUSPECT_AFTER_TICKS = 3;
/** An old primary may go on answering when its address has passed to a new one. */
const PROBE_EVERY_TICKS = 15;
/** While a server is silent, a new connection waits for the first moments of a probe, and is refused for the rest. */
const PROBE_PATIENCE_MS = 1000;

export interface Watched {
  /** The start time of the server that it is connected to. */
  readonly startedAt: string;
  /** Unknown behind a pooler. */
  readonly backendPid: number | undefined;
  readonly bytesRead: number;
  /** It has sent a statement, and reads whatever comes. */
  readonly isWaiting: boolean;
  drop(reason: Error): void;
}

export interface Probe {
  readonly startedAt: string;
  readonly isReadOnly: boolean;
  /** Those of these backends that are running a statement, or have only just ended one. */
  findWorking(pids: number[]): Promise<number[]>;
  terminate(pids: number[]): Promise<void>;
}

/** Runs `ask` on a new connection, all within the time that connecting may take. */
export type WithProbe = (ask: (probe: Probe) => Promise<void>) => Promise<void>;

interface Watch {
  withProbe: WithProbe;
  bytesRead: number;
  quietTicks: number;
}

const watchdogs = new Map<string, Watchdog>();

/** Watches this process's connections to one address as one user, and drops them all when they lead to no primary. */
export class Watchdog {
  private readonly watches = new Map<Watched, Watch>();
  private timer: NodeJS.Timeout | undefined;
  private ticksSinceProbe = 0;
  private probing: { done: Promise<void>; patience: Promise<void> } | undefined;
  private isSilent = false;

  static at(address: string): Watchdog {
    return watchdogs.get(address) ?? new Watchdog(address);
  }

  private constructor(private readonly address: string) {}

  /** Refuses quickly while the server is silent, so that requests do not pile up behind connections that time out. */
  async requireAnswering(withProbe: WithProbe): Promise<void> {
    if (!this.isSilent) return;
    const { done, patience } = this.probe(withProbe);
    await Promise.race([done, patience]);
    if (this.isSilent) throw outage(NO_ANSWER, 'The database server does not answer.');
  }

  noteSilence(): void {
    this.isSilent = true;
    watchdogs.set(this.address, this);
  }

  add(connection: Watched, withProbe: WithProbe): void {
    this.isSilent = false;
    this.watches.set(connection, { withProbe, bytesRead: connection.bytesRead, quietTicks: 0 });
    this.timer ??= setInterval(() => this.tick(), TICK_MS).unref();
    watchdogs.set(this.address, this);
  }

  remove(connection: Watched): void {
    this.watches.delete(connection);
    if (this.watches.size > 0) return;
    this.timer = void clearInterval(this.timer);
    if (!this.isSilent && watchdogs.get(this.address) === this) watchdogs.delete(this.address);
  }

  check(): void {
    const [oldest] = this.watches.values();
    if (oldest) this.probe(oldest.withProbe);
  }

  private tick(): void {
    for (const [{ bytesRead, isWaiting }, watch] of this.watches) {
      watch.quietTicks = isWaiting && bytesRead === watch.bytesRead ? watch.quietTicks + 1 : 0;
      watch.bytesRead = bytesRead;
    }
    if (++this.ticksSinceProbe >= (this.suspects().length > 0 ? SUSPECT_AFTER_TICKS : PROBE_EVERY_TICKS)) this.check();
  }

  private suspects(): Watched[] {
    return [...this.watches]
      .filter(([{ bytesRead }, watch]) => watch.quietTicks >= SUSPECT_AFTER_TICKS && bytesRead === watch.bytesRead)
      .map(([connection]) => connection);
  }

  private probe(withProbe: WithProbe): NonNullable<Watchdog['probing']> {
    if (this.probing) return this.probing;
    this.ticksSinceProbe = 0;
    const before = new Map([...this.watches.keys()].map((connection) => [connection, connection.bytesRead]));
    const done = withProbe((probe) => this.judge(probe, [...before.keys()]))
      .catch((error: unknown) => {
        const isHeard = [...this.watches.keys()].some((each) => each.bytesRead !== before.get(each));
        if (!isHeard) this.judgeFailure(error);
      })
      .finally(() => (this.probing = undefined));
    return (this.probing = { done, patience: delay(PROBE_PATIENCE_MS, undefined, { ref: false }) });
  }

  private async judge(probe: Probe, connections: Watched[]): Promise<void> {
    this.isSilent = false;
    if (probe.isReadOnly) return drop(connections, 'The database server has become read-only.');
    const elsewhere = connections.filter(({ startedAt }) => startedAt !== probe.startedAt);
    if (elsewhere.length > 0) return drop(elsewhere, 'Another database server has taken over.');

    const suspected = pidsOf(this.suspects());
    if (suspected.length === 0) return;
    const working = await probe.findWorking(suspected);
    if (!pidsOf(this.suspects()).some((pid) => suspected.includes(pid) && !working.includes(pid))) return;
    // The server has not noticed, and would keep their locks.
    const lost = connections.filter((connection) => this.watches.has(connection));
    drop(lost, 'The connection to the database server was lost in silence.');
    await probe.terminate(pidsOf(lost));
  }

  private judgeFailure(error: unknown): void {
    const code = codeOf(error);
    if (code === NO_ANSWER) this.noteSilence();
    else this.isSilent = false;
    // A server that is full, or that refuses the login, is there and may be working.
    const isGone = isDatabaseUnavailable(error) && !/^(53|28|3D|42)/.test(code) && this.suspects().length > 0;
    if (this.isSilent || isGone) drop([...this.watches.keys()], messageOf(error));
  }
}

function pidsOf(connections: Watched[]): number[] {
  return connections.flatMap(({ backendPid }) => backendPid ?? []);
}

function drop(connections: Watched[], reason: string): void {
  for (const connection of connections) connection.drop(outage('ECONNABORTED', reason));
}
