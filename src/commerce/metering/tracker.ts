import sql from 'sql-template-tag';
import { AppError, codeOf, newId } from '../../platform/core/index.js';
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
 * Group commit for usage: calls that arrive while a tenant's write is in progress share the next transaction. No call
 * is answered before it has committed.
 */
export class Tracker {
  private readonly waiting = new Map<string, Call[]>();

  constructor(private readonly transactions: TenantTransactions) {}

  track(tenantId: string, measurements: Measurement[]): Promise<UsageEvent[]> {
    return new Promise((resolve, reject) => {
      const queue = this.waiting.get(tenantId);
      if (queue) queue.push({ measurements, resolve, reject });
      else void this.drain(tenantId, [{ measurements, resolve, reject }]);
    });
  }

  private async drain(tenantId: string, queue: Call[]): Promise<void> {
    this.waiting.set(tenantId, queue);
    while (queue.length > 0) {
      let size = 0;
      const firstOverLimit = queue.findIndex((call) => (size += call.measurements.length) > MAX_EVENTS_PER_WRITE);
      const calls = queue.splice(0, firstOverLimit > 0 ? firstOverLimit : queue.length);
      try {
        const outcomes = await this.transactions.inControl(tenantId, SYSTEM, (change) => write(change, calls));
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
