import type { RateLimiterAbstract } from 'rate-limiter-flexible';
import { MINUTE } from '../../platform/core/index.js';
import type { Counters } from '../../platform/counters/index.js';

const REFETCHES_A_MINUTE = 5;

/** An unknown key makes us fetch the provider's keys again. A stranger can cause that, so it is rationed. */
export class Refetches {
  private readonly counts: RateLimiterAbstract;

  constructor(counters: Counters) {
    this.counts = counters.named('refetch', MINUTE);
  }

  async allow(connectionId: string): Promise<boolean> {
    return (await this.counts.consume(connectionId)).consumedPoints <= REFETCHES_A_MINUTE;
  }
}
