import sql from 'sql-template-tag';
import { AppError, codeOf, newId } from '../../platform/core/index.js';
import { isSameCaller, type Caller } from '../../tenancy/api-auth/index.js';
import { SYSTEM, type ControlChange } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import type { Plan } from '../plans/index.js';
import { toAmount, toDecimal } from './amounts.js';
import { checkLimits, lockUsage } from './limits.js';
import { findUsageEvents, storeUsage, type Totals, type UsageEvent } from './usage.js';

const MAX_EVENTS_PER_WRITE = 5000;

export type Measurement = Pick<UsageEvent, 'metric' | 'value'> &
  Partial<Pick<UsageEvent, 'endpoint' | 'status' | 'idempotencyKey'>>;

/** One request's measurements, which are stored or refused together. */
interface Call {
  caller: Caller;
  measurements: Measurement[];
  resolve(events: UsageEvent[]): void;
  reject(error: unknown): void;
}

/** The tenant's running totals while the calls of one batch are applied in order. */
interface Ledger {
  plan: Plan;
  totals: Totals;
  byKey: Map<string | null | undefined, UsageEvent>;
  accepted: UsageEvent[];
}

/**
 * Calls that come with one credential while a tenant's write is under way share the next one, and its one check of that
 * credential. None is answered before it has committed.
 */
export class Tracker {
  private readonly waiting = new Map<string, Call[]>();

  constructor(private readonly transactions: TenantTransactions) {}

  track(tenantId: string, caller: Caller, measurements: Measurement[]): Promise<UsageEvent[]> {
    return new Promise((resolve, reject) => {
      const queue = this.waiting.get(tenantId);
      if (queue) queue.push({ caller, measurements, resolve, reject });
      else void this.drain(tenantId, [{ caller, measurements, resolve, reject }]);
    });
  }

  private async drain(tenantId: string, queue: Call[]): Promise<void> {
    this.waiting.set(tenantId, queue);
    for (let [first] = queue; first; [first] = queue) {
      const calls = takeCallsOf(first.caller, queue);
      try {
        const outcomes = await this.transactions.inControl(
          tenantId,
          first.caller,
          (change) => write({ ...change, actor: SYSTEM }, calls),
          { pipelined: true },
        );
        outcomes.forEach((outcome, index) =>
          outcome instanceof AppError ? calls[index]?.reject(outcome) : calls[index]?.resolve(outcome),
        );
      } catch (error) {
        for (const call of calls) call.reject(error);
      }
    }
    this.waiting.delete(tenantId);
  }
}

/** Takes from the queue as many of this caller's calls as one write holds. */
function takeCallsOf(caller: Caller, queue: Call[]): Call[] {
  const taken: Call[] = [];
  let size = 0;
  for (const call of queue.splice(0)) {
    const fits = isSameCaller(call.caller, caller) && (size += call.measurements.length) <= MAX_EVENTS_PER_WRITE;
    (fits || taken.length === 0 ? taken : queue).push(call);
  }
  return taken;
}

async function write(change: ControlChange, calls: Call[]): Promise<(UsageEvent[] | AppError)[]> {
  const keys = calls.flatMap((call) => call.measurements.flatMap(({ idempotencyKey }) => idempotencyKey ?? []));
  const [current, earlier] = await Promise.all([
    lockUsage(change),
    keys.length > 0 ? findUsageEvents(change, change.tenantId, sql`idempotency_key = ANY(${keys})`) : [],
  ]);
  const ledger: Ledger = {
    ...current,
    byKey: new Map(earlier.map((event) => [event.idempotencyKey, event])),
    accepted: [],
  };
  const outcomes = calls.map((call) => applyCall(change, ledger, call.measurements));
  const refused = outcomes.some((outcome) => codeOf(outcome) === 'PLAN_LIMIT_EXCEEDED');
  if (ledger.accepted.length > 0) storeUsage(change, change.tenantId, ledger.accepted, change.now);
  await checkLimits(change, ledger.plan, ledger.totals, new Set(ledger.accepted.map((event) => event.metric)), refused);
  return outcomes;
}

/** Adds one call to the ledger. If the call is refused, it returns the error and leaves the ledger unchanged. */
function applyCall(
  { tenantId, now }: ControlChange,
  ledger: Ledger,
  measurements: Measurement[],
): UsageEvent[] | AppError {
  const sums = new Map<UsageEvent['metric'], bigint>();
  const ownByKey: Ledger['byKey'] = new Map();
  const fresh: UsageEvent[] = [];
  const events = measurements.map(({ metric, value, endpoint = null, status = null, idempotencyKey = null }) => {
    const first = ledger.byKey.get(idempotencyKey) ?? ownByKey.get(idempotencyKey);
    if (first) return first;
    const event = { id: newId(), tenantId, metric, value, endpoint, status, idempotencyKey, timestamp: now };
    sums.set(metric, (sums.get(metric) ?? toAmount(ledger.totals[metric])) + toAmount(value));
    if (idempotencyKey) ownByKey.set(idempotencyKey, event);
    fresh.push(event);
    return event;
  });

  const { apiCallLimit, name } = ledger.plan;
  for (const [metric, sum] of sums) {
    if (sum < 0n)
      return new AppError(
        'INVALID_STATE',
        `${metric} cannot go below zero: ${ledger.totals[metric]} has been tracked.`,
      );
    if (metric === 'api_call' && apiCallLimit !== null && sum > toAmount(apiCallLimit)) {
      return new AppError(
        'PLAN_LIMIT_EXCEEDED',
        `The plan ${name} allows ${apiCallLimit} API calls a month, and ${ledger.totals.api_call} are used.`,
      );
    }
  }
  for (const [metric, sum] of sums) ledger.totals[metric] = toDecimal(sum);
  for (const [key, event] of ownByKey) ledger.byKey.set(key, event);
  ledger.accepted.push(...fresh);
  return events;
}
