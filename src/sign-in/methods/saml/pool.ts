import { availableParallelism } from 'node:os';
import pLimit, { type LimitFunction } from 'p-limit';
import type { Piscina } from 'piscina';
import { PACKAGE_ROOT, rateLimited } from '../../../platform/core/index.js';
import { SamlProblem, type Outcome, type Tasks } from './tasks.js';

const TIME_LIMIT_SECONDS = 30;
const MAX_WAITING = 200;

/** Checking a large response takes seconds, so XML is handled on worker threads, one task at a time for each tenant. */
export class SamlPool {
  private threads?: Promise<Piscina>;
  private readonly queues = new Map<string, LimitFunction>();

  async run<Name extends keyof Tasks>(
    tenantId: string,
    name: Name,
    input: Parameters<Tasks[Name]>[0],
  ): Promise<Awaited<ReturnType<Tasks[Name]>>> {
    const queue = this.queues.get(tenantId) ?? pLimit(1);
    if (queue.pendingCount >= MAX_WAITING) throw rateLimited('Too many people are signing in.', 5);
    this.queues.set(tenantId, queue);
    const outcome = await queue(() =>
      this.runNow(name, input).finally(() => queue.pendingCount === 0 && this.queues.delete(tenantId)),
    );
    if ('result' in outcome) return outcome.result as Awaited<ReturnType<Tasks[Name]>>;
    throw new SamlProblem(outcome.problem.reason, outcome.problem.message, outcome.problem.claimed);
  }

  async close(): Promise<void> {
    await (await this.threads)?.destroy();
  }

  private async runNow(name: string, input: unknown): Promise<Outcome> {
    this.threads ??= import('piscina').then(
      ({ Piscina }) =>
        new Piscina({
          filename: new URL('dist/src/sign-in/methods/saml/worker.js', PACKAGE_ROOT).href,
          minThreads: 0,
          maxThreads: Math.min(Math.max(availableParallelism(), 3), 8),
          idleTimeout: 5 * 60_000,
          resourceLimits: { maxOldGenerationSizeMb: 512 },
        }),
    );
    const signal = AbortSignal.timeout(TIME_LIMIT_SECONDS * 1000);
    return (await this.threads).run({ name, input }, { signal }).catch((error: unknown) => {
      if (!signal.aborted) throw error;
      throw new SamlProblem(
        'TOO_COMPLEX',
        `Reading it took longer than the limit of ${TIME_LIMIT_SECONDS} s. Have the provider send fewer groups.`,
      );
    });
  }
}
