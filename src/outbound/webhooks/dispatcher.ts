import sql from 'sql-template-tag';
import { addSeconds, messageOf, MINUTE, type Clock } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { enqueue, job, type Job } from '../../platform/jobs/index.js';
import type { Log } from '../../platform/log/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import { clearAlert, raiseAlert } from '../../tenancy/alerts/index.js';
import type { Listener } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import {
  claimDue,
  HAS_PENDING,
  nextDueAt,
  queueDeliveries,
  recordOutcomes,
  type DueDelivery,
  type Outcome,
} from './deliveries.js';
import { nextAttemptAt, RETRY_SECONDS } from './retries.js';
import { signatureHeaders } from './signatures.js';
import { findWebhooks, markFailing, switchOff, wants, type Webhook } from './webhooks.js';

const RETRY_JOB = 'retry_deliveries';
const TIMEOUT_SECONDS = 5;
const LEASE_SECONDS = 12;
const AT_ONCE = 16;
/** A round waits for its slowest delivery, so newer events get rounds of their own. */
const ROUNDS_AT_ONCE = 4;
const WARN_AFTER_SECONDS = 15 * MINUTE;

interface Dependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  vault: Vault;
  clock: Clock;
  log: Log;
  outgoing: Outgoing;
  /** Off in an instance that leaves background work to others. */
  sends: boolean;
}

/**
 * Sends deliveries. Each endpoint has a round of its own, which holds no job worker and no connection while it waits,
 * so a slow endpoint delays no other. The job queue only wakes a round: for a retry, and after a crash.
 */
export class Dispatcher {
  private readonly rounds = new Map<string, { running: Set<Promise<void>>; again: boolean }>();
  private closed = false;

  readonly jobs: Job[] = [
    job<{ id: string }>({ name: RETRY_JOB, run: async ({ id }) => this.wake(id) }),
    { name: 'sweep_deliveries', schedule: '* * * * *', afterCrash: true, run: () => this.sweep() },
  ];

  constructor(private readonly dependencies: Dependencies) {}

  /** An endpoint that is switched off is still given its deliveries, and they wait. */
  readonly listener: Listener = async (tenantId, events) => {
    const { control, clock } = this.dependencies;
    for (const webhook of await findWebhooks(control, sql`tenant_id = ${tenantId} OR tenant_id IS NULL`)) {
      const wanted = events.filter((event) => wants(webhook, event));
      if (wanted.length === 0) continue;
      await queueDeliveries(control, webhook.id, wanted, clock.now());
      if (webhook.enabled) this.wake(webhook.id);
    }
  };

  wake(id: string): void {
    const { sends, control, log } = this.dependencies;
    const rounds = this.rounds.get(id) ?? { running: new Set(), again: false };
    rounds.again = rounds.running.size === ROUNDS_AT_ONCE;
    if (rounds.again || this.closed) return;
    const done = (sends ? this.makeRound(id) : enqueue(control, RETRY_JOB, { id }, { key: `webhook ${id}` }))
      .catch((error: unknown) => log.warn({ err: error, webhookId: id }, 'deliveries were held up'))
      .then(() => {
        rounds.running.delete(done);
        if (rounds.running.size === 0) this.rounds.delete(id);
        if (rounds.again) this.wake(id);
      });
    rounds.running.add(done);
    this.rounds.set(id, rounds);
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.rounds.values()].flatMap(({ running }) => [...running]));
  }

  private async sweep(): Promise<void> {
    for (const { id } of await findWebhooks(this.dependencies.control, sql`enabled AND ${HAS_PENDING}`)) this.wake(id);
  }

  private async makeRound(id: string): Promise<void> {
    const { control, clock } = this.dependencies;
    for (let more = true; more && !this.closed;) {
      const [webhook] = await findWebhooks(control, sql`id = ${id} AND enabled`);
      if (!webhook) return;
      const due = await claimDue(control, id, AT_ONCE, clock.now(), addSeconds(clock.now(), LEASE_SECONDS));
      if (due.length === 0) break;
      const secrets = this.secretsOf(webhook);
      const outcomes = await Promise.all(due.map((delivery) => this.attempt(webhook.url, secrets, delivery)));
      await recordOutcomes(control, id, outcomes);
      await this.watch(webhook, outcomes);
      more = due.length === AT_ONCE;
    }
    const dueAt = await nextDueAt(control, id);
    if (!dueAt) return;
    const delaySeconds = Math.max((dueAt.getTime() - clock.now().getTime()) / 1000, 0.1);
    await enqueue(control, RETRY_JOB, { id }, { key: `webhook ${id}`, delaySeconds });
  }

  private secretsOf({ id, sealedSecret, sealedPreviousSecret, previousValidUntil }: Webhook): string[] {
    const { vault, clock } = this.dependencies;
    const overlapping = sealedPreviousSecret && previousValidUntil && previousValidUntil > clock.now();
    return [sealedSecret, ...(overlapping ? [sealedPreviousSecret] : [])].map((sealed) => vault.open(sealed, id));
  }

  private async attempt(
    url: string,
    secrets: string[],
    { id, eventId, body, attempts, queuedAt }: DueDelivery,
  ): Promise<Outcome> {
    const { outgoing, clock } = this.dependencies;
    const [at, began] = [clock.now(), performance.now()];
    const headers = { 'content-type': 'application/json', ...signatureHeaders(secrets, eventId, body, at) };
    const answer = await outgoing
      .send(url, { method: 'POST', headers, body, seconds: TIMEOUT_SECONDS, excerptBytes: 500 })
      .then(
        ({ status, body: said }) => ({
          responseStatus: status,
          error: status < 300 ? null : `${status} ${said}`.replaceAll('\0', '').trim(),
        }),
        (error: unknown) => ({ responseStatus: null, error: messageOf(error) }),
      );
    const attempt = { at: at.toISOString(), durationMs: Math.round(performance.now() - began), ...answer };
    if (answer.error === null) return { id, status: 'delivered', nextAttemptAt: null, attempt };
    const next = nextAttemptAt(attempts + 1, queuedAt, clock.now());
    return { id, status: next ? 'pending' : 'failed', nextAttemptAt: next, attempt };
  }

  private async watch({ id, tenantId, url, failingSince }: Webhook, outcomes: Outcome[]): Promise<void> {
    const { control, transactions, clock } = this.dependencies;
    const now = clock.now();
    if (outcomes.some(({ status }) => status === 'delivered')) {
      if (failingSince)
        await Promise.all([markFailing(control, id, null), clearAlert(control, 'webhook_failing', id, now)]);
      return;
    }
    if (!failingSince) return markFailing(control, id, now);
    // The rest of a URL may be a secret.
    const endpoint = `The webhook ${id} at ${new URL(url).host}`;
    if (now >= addSeconds(failingSince, RETRY_SECONDS)) {
      const message = `${endpoint} has failed for 72 hours and is switched off. Switch it on again, and replay what failed.`;
      await raiseAlert(transactions, tenantId, {
        type: 'webhook_disabled',
        subject: id,
        severity: 'critical',
        message,
      });
      await switchOff(control, id);
    } else if (now >= addSeconds(failingSince, WARN_AFTER_SECONDS)) {
      const message = `${endpoint} has been failing since ${failingSince.toISOString()}. Its deliveries say why.`;
      await raiseAlert(transactions, tenantId, { type: 'webhook_failing', subject: id, severity: 'warning', message });
    }
  }
}
