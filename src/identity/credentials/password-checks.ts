import { fold } from '../../platform/core/index.js';
import type { Clock } from '../../platform/core/index.js';
import type { Counters } from '../../platform/counters/index.js';
import type { Origin } from '../../platform/http/index.js';
import { withHasher, type StoredPassword } from './passwords.js';
import { networkAtTenant, networkOf, Throttle } from './throttle.js';

const FAILURES_FOR_AN_ACCOUNT = 10;
const FAILURES_FROM_AN_IP = 100;
/** Higher, since it also counts a person's sign-ins to other tenants with other passwords. */
const MISSES_FOR_A_CANDIDATE = 20;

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

interface Candidate {
  stored: StoredPassword;
  /** The user has signed in from this IP address before. */
  familiar: boolean;
}

/** A password that was typed for no particular tenant. */
interface WidePasswordCheck<Each> {
  email: string;
  password: string;
  origin: Origin;
  candidates: Each[];
  /** This many are computed, however few candidates there are. */
  hashes: number;
}

/** Compares typed passwords, and slows down guessing. */
export class PasswordChecks {
  private readonly accounts: Throttle;
  private readonly networks: Throttle;
  private readonly candidates: Throttle;

  constructor(dependencies: { counters: Counters; clock: Clock }) {
    this.accounts = new Throttle(dependencies, 'account', FAILURES_FOR_AN_ACCOUNT);
    this.networks = new Throttle(dependencies, 'network', FAILURES_FROM_AN_IP);
    this.candidates = new Throttle(dependencies, 'candidate', MISSES_FOR_A_CANDIDATE);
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

  /** The candidates that have this password. Neither the time taken nor a pause tells how many there were. */
  async checkEach<Each extends Candidate>(check: WidePasswordCheck<Each>): Promise<Each[]> {
    const { email, origin, candidates, hashes } = check;
    const isFamiliar = candidates.some(({ familiar }) => familiar);
    const account = JSON.stringify([fold(email), isFamiliar ? networkOf(origin) : null]);
    // The email's domain stands in for the tenant, since many companies may share one proxy.
    const network = networkAtTenant(email.slice(email.lastIndexOf('@')), origin);
    const matching: Each[] = [];
    for (let place = 0; place < hashes; place++) {
      await Promise.all([this.accounts.requireNoPause(account), this.networks.requireNoPause(network)]);
      const candidate = candidates[place];
      if ((await this.checkCandidate(check, candidate)) && candidate) matching.push(candidate);
    }
    // A match forgives nothing here, since a tenant's admin can give any email a password that they know.
    if (matching.length === 0) await Promise.all([this.accounts.strike(account), this.networks.strike(network)]);
    return matching;
  }

  /**
   * Each password has a count of its own, or someone who matches in their own tenant could guess without end at the
   * others. While it is paused it matches nothing, and nobody is told.
   */
  private checkCandidate(
    { password, origin }: WidePasswordCheck<unknown>,
    candidate: Candidate | undefined,
  ): Promise<boolean> {
    const subject = JSON.stringify([candidate?.stored.hash, candidate?.familiar ? networkOf(origin) : null]);
    return withHasher(`network ${networkOf(origin)}`, async (hasher) => {
      const isPaused = await this.candidates.isPaused(subject);
      const matches = await hasher.matches(password, isPaused ? undefined : candidate?.stored);
      if (!isPaused) await (matches ? this.candidates.forgive(subject) : this.candidates.strike(subject));
      return matches;
    });
  }
}
