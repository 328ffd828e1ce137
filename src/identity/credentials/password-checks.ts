import type { Clock } from '../../platform/core/index.js';
import type { Counters } from '../../platform/counters/index.js';
import type { Origin } from '../../platform/http/index.js';
import { withHasher, type StoredPassword } from './passwords.js';
import { networkAtTenant, Throttle } from './throttle.js';

const FAILURES_FOR_AN_ACCOUNT = 10;
const FAILURES_FROM_AN_IP = 100;

interface PasswordCheck {
  /** Undefined when the guess names no tenant that exists. */
  tenantId: string | undefined;
  tenantCode: string;
  /** Names the account, whether or not there is one. */
  account: string;
  origin: Origin;
  password: string;
  stored: StoredPassword | undefined;
}

/** Compares typed passwords, and slows down guessing. */
export class PasswordChecks {
  private readonly accounts: Throttle;
  private readonly networks: Throttle;

  constructor(dependencies: { counters: Counters; clock: Clock }) {
    this.accounts = new Throttle(dependencies, 'account', FAILURES_FOR_AN_ACCOUNT);
    this.networks = new Throttle(dependencies, 'network', FAILURES_FROM_AN_IP);
  }

  async check({
    tenantId = 'unknown',
    tenantCode,
    account,
    origin,
    password,
    stored,
  }: PasswordCheck): Promise<boolean> {
    const network = networkAtTenant(tenantCode, origin);
    const requireNoPause = (): Promise<unknown> =>
      Promise.all([this.accounts.requireNoPause(account), this.networks.requireNoPause(network)]);
    await requireNoPause();
    // The pause is checked again inside the queue, so that sending many guesses at once does not get past it.
    return withHasher(tenantId, async (hasher) => {
      await requireNoPause();
      const matches = await hasher.matches(password, stored);
      if (matches) await this.accounts.forgive(account);
      else await Promise.all([this.accounts.strike(account), this.networks.strike(network)]);
      return matches;
    });
  }
}
