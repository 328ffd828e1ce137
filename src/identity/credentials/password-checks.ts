import { availableParallelism } from 'node:os';
import { FairSemaphore, type Clock } from '../../platform/core/index.js';
import type { Counters } from '../../platform/counters/index.js';
import type { Origin } from '../../platform/http/index.js';
import { passwordMatches, type StoredPassword } from './passwords.js';
import { networkOf, Throttle } from './throttle.js';

const FAILURES_FOR_AN_ACCOUNT = 10;
const FAILURES_FROM_AN_IP = 100;
/** Hashing leaves a core, and one of Node's four threads, to everything else. */
const AT_ONCE = Math.min(Math.max(availableParallelism() - 1, 1), 3);

interface PasswordCheck {
  /** Undefined when the guess names no tenant that exists. */
  tenantId: string | undefined;
  /** Names the account, whether or not there is one. */
  account: string;
  origin: Origin;
  password: string;
  stored: StoredPassword | undefined;
}

/** Compares typed passwords. Checks are queued for each tenant, so that one tenant cannot starve the others. */
export class PasswordChecks {
  private readonly semaphore = new FairSemaphore({
    what: 'sign-ins',
    permits: AT_ONCE,
    permitsPerTenant: AT_ONCE,
    queue: 500,
    waitSeconds: 60,
  });
  private readonly accounts: Throttle;
  private readonly networks: Throttle;

  constructor(dependencies: { counters: Counters; clock: Clock }) {
    this.accounts = new Throttle(dependencies, 'account', FAILURES_FOR_AN_ACCOUNT);
    this.networks = new Throttle(dependencies, 'network', FAILURES_FROM_AN_IP);
  }

  async check({ tenantId = 'unknown', account, origin, password, stored }: PasswordCheck): Promise<boolean> {
    const network = networkOf(origin);
    const requireNoPause = (): Promise<unknown> =>
      Promise.all([this.accounts.requireNoPause(account), this.networks.requireNoPause(network)]);
    await requireNoPause();
    // The pause is checked again inside the queue, so that sending many guesses at once does not get past it.
    return this.semaphore.run(tenantId, async () => {
      await requireNoPause();
      const matches = await passwordMatches(password, stored);
      if (matches) await this.accounts.forgive(account);
      else await Promise.all([this.accounts.strike(account), this.networks.strike(network)]);
      return matches;
    });
  }
}
