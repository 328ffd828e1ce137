import type { RateLimiterAbstract } from 'rate-limiter-flexible';
import type { Clock } from '../../platform/core/clock.js';
import { MINUTE } from '../../platform/core/clock.js';
import type { Counters } from '../../platform/counters/counters.js';
import type { Vault } from '../../platform/crypto/vault.js';
import type { Db } from '../../platform/database/transaction.js';
import type { Log } from '../../platform/log/log.js';
import type { Outgoing } from '../../platform/outgoing/requests.js';
import type { Door } from '../../tenancy/tenants/tenant-transactions.js';
import type { SamlPool } from './saml/pool.js';

const REFETCHES_A_MINUTE = 5;

export interface SsoDependencies {
  publicUrl: string;
  control: Db;
  door: Door;
  vault: Vault;
  clock: Clock;
  log: Log;
  outgoing: Outgoing;
  samlPool: SamlPool;
  refetches: Refetches;
}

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
