import { availableParallelism } from 'node:os';
import pLimit from 'p-limit';
import type { Clock } from '../platform/clock.js';
import type { Counters } from '../platform/counters.js';
import { rateLimited } from '../platform/errors.js';
import type { Origin } from '../platform/http/origin.js';
import { passwordMatches, type StoredPassword } from './passwords.js';
import { networkOf, Throttle } from './throttle.js';

const FAILURES_FOR_AN_ACCOUNT = 10;
const FAILURES_FROM_AN_ADDRESS = 100;
const MAX_WAITING = 500;

export interface Guess {
  /** Names the account, whether or not there is one. */
  account: string;
  origin: Origin;
  password: string;
  stored: StoredPassword | undefined;
}

/** Every comparison with a password that someone typed goes through here. */
export class PasswordChecks {
  /** Hashing leaves a core, and one of Node's four threads, to everything else. */
  private readonly inTurn = pLimit(Math.min(Math.max(availableParallelism() - 1, 1), 3));
  private readonly accounts: Throttle;
  private readonly networks: Throttle;

  constructor(dependencies: { counters: Counters; clock: Clock }) {
    this.accounts = new Throttle(dependencies, 'account', FAILURES_FOR_AN_ACCOUNT);
    this.networks = new Throttle(dependencies, 'network', FAILURES_FROM_AN_ADDRESS);
  }

  async check({ account, origin, password, stored }: Guess): Promise<boolean> {
    const network = networkOf(origin);
    const requireNoPause = (): Promise<unknown> =>
      Promise.all([this.accounts.requireNoPause(account), this.networks.requireNoPause(network)]);
    await requireNoPause();
    if (this.inTurn.pendingCount >= MAX_WAITING) throw rateLimited('Too many people are signing in.', 5);
    // A failure is counted before the next guess has its turn, so sending many at once gains nothing.
    return this.inTurn(async () => {
      await requireNoPause();
      const matches = await passwordMatches(password, stored);
      if (matches) await this.accounts.forgive(account);
      else await Promise.all([this.accounts.strike(account), this.networks.strike(network)]);
      return matches;
    });
  }
}
