import { AppError, rateLimited } from './errors.js';

export interface SemaphoreLimits {
  /** What is being shared, for messages. */
  what: string;
  places: number;
  /** The places that one tenant may hold. */
  share: number;
  /** How many may wait for one tenant. Four times as many may wait in all. */
  queue: number;
  waitSeconds: number;
}

interface Party {
  tenantId: string | undefined;
  held: number;
  waiting: Set<() => void>;
}

/**
 * Shares a few places between tenants. None may hold them all, and a free one goes to the waiting tenant that holds
 * fewest. Whoever would wait too long is refused: with 429 when their own tenant is the cause, and else with 503.
 */
export class FairSemaphore {
  private readonly parties = new Map<string | undefined, Party>();
  /** Those who wait, the least lately served first. */
  private readonly queued = new Set<Party>();
  private held = 0;
  private waiting = 0;

  constructor(private readonly limits: SemaphoreLimits) {}

  get idle(): boolean {
    return this.parties.size === 0;
  }

  /** Work for no tenant in particular has no share to keep to. */
  async run<Result>(tenantId: string | undefined, work: () => Promise<Result>): Promise<Result> {
    const party = this.parties.get(tenantId) ?? { tenantId, held: 0, waiting: new Set() };
    this.parties.set(tenantId, party);
    if (this.held < this.limits.places && this.isBelowShare(party)) this.seat(party);
    else await this.wait(party);
    try {
      return await work();
    } finally {
      party.held--;
      this.held--;
      this.tidy(party);
      this.seatNext();
    }
  }

  private wait(party: Party): Promise<void> {
    const { queue, waitSeconds } = this.limits;
    if (party.waiting.size >= queue || this.waiting >= 4 * queue) {
      this.tidy(party);
      throw this.refusal(party, party.waiting.size >= queue);
    }
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        clearTimeout(limit);
        party.waiting.delete(grant);
        this.waiting--;
        this.tidy(party);
      };
      const grant = (): void => {
        this.seat(party);
        leave();
        resolve();
      };
      const limit = setTimeout(() => {
        leave();
        reject(this.refusal(party, !this.isBelowShare(party)));
      }, waitSeconds * 1000);
      party.waiting.add(grant);
      this.queued.add(party);
      this.waiting++;
    });
  }

  private seatNext(): void {
    let next: Party | undefined;
    for (const party of this.queued) {
      if (this.isBelowShare(party) && (!next || party.held < next.held)) next = party;
      if (next?.held === 0) break;
    }
    if (!next) return;
    this.queued.delete(next);
    this.queued.add(next);
    const [grant] = next.waiting;
    grant?.();
  }

  private seat(party: Party): void {
    party.held++;
    this.held++;
  }

  private isBelowShare({ tenantId, held }: Party): boolean {
    return tenantId === undefined || held < this.limits.share;
  }

  private tidy(party: Party): void {
    if (party.waiting.size > 0) return;
    this.queued.delete(party);
    if (party.held === 0) this.parties.delete(party.tenantId);
  }

  private refusal({ tenantId }: Party, ownDoing: boolean): AppError {
    const { what } = this.limits;
    if (tenantId && ownDoing) return rateLimited(`This tenant has too many ${what} under way.`, 2);
    return new AppError('UNAVAILABLE', `Tenantry has too many ${what} under way. Try again shortly.`, {
      headers: { 'Retry-After': '5' },
    });
  }
}
