import type { Request } from 'express';
import type { RateLimiterAbstract } from 'rate-limiter-flexible';
import { MINUTE, rateLimited, type Clock } from '../../platform/core/index.js';
import type { Counters } from '../../platform/counters/index.js';
import type { Caller } from './caller.js';

/** Holds a tenant's keys to the limit that the operator set. Its signed-in users are not counted. */
export class Throttles {
  private readonly counts: RateLimiterAbstract;

  constructor(private readonly dependencies: { counters: Counters; clock: Clock }) {
    this.counts = dependencies.counters.named('throttle', MINUTE);
  }

  async count({ ownTenant, user }: Caller, request: Request): Promise<void> {
    if (!ownTenant?.rateLimit || user?.sessionId) return;
    const limit = ownTenant.rateLimit;
    const { consumedPoints, msBeforeNext } = await this.counts.consume(`${ownTenant.id} ${limit}`);
    request.res?.set({
      'X-RateLimit-Limit': String(limit),
      'X-RateLimit-Remaining': String(Math.max(limit - consumedPoints, 0)),
      'X-RateLimit-Reset': String(Math.ceil((this.dependencies.clock.now().getTime() + msBeforeNext) / 1000)),
    });
    if (consumedPoints > limit)
      throw rateLimited(`This tenant is limited to ${limit} requests a minute.`, msBeforeNext / 1000);
  }
}
