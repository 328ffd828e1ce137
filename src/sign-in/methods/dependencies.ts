import type { RateLimiterAbstract } from 'rate-limiter-flexible';
import { MINUTE, type Clock } from '../../platform/core/index.js';
import type { Counters } from '../../platform/counters/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import type { KeySets } from './key-sets.js';
import type { ClientAuthentications } from './oidc/client-authentication.js';
import type { SamlPool } from './saml/pool.js';

const REFETCHES_A_MINUTE = 5;

export interface SsoDependencies {
  publicUrl: string;
  control: ControlDb;
  transactions: TenantTransactions;
  vault: Vault;
  clock: Clock;
  log: Log;
  outgoing: Outgoing;
  samlPool: SamlPool;
  refetches: Refetches;
  keySets: KeySets;
  clientAuthentications: ClientAuthentications;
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
