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
import { disableWebhook, findWebhooks, isSubscribed, markFailing, type Webhook } from './webhooks.js';

const RETRY_JOB = 'retry_deliveries';
const TIMEOUT_SECONDS = 5;
/** Longer than the timeout, so that a delivery in progress is not claimed again. */
const LEASE_SECONDS = 12;
const BATCH_SIZE = 16;
/** For each endpoint. A batch waits for its slowest delivery, so newer events start a batch of their own. */
const MAX_CONCURRENT_BATCHES = 4;
const WARN_AFTER_SECONDS = 15 * MINUTE;

interface Dependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  vault: Vault;
  clock: Clock;
  log: Log;
  outgoing: Outgoing;
  /** False in an instance that leaves background work to others. It then queues a job in place of sending. */
  runsJobs: boolean;
}

/**
 * Sends deliveries in batches, separately for each endpoint. A batch holds neither a job worker nor a database
 * connection while it waits, so a slow endpoint delays no other. Jobs only wake the dispatcher: for a retry, and after
 * a crash.
 */
export class Dispatcher {
  private readonly batches = new Map<string, { running: Set<Promise<void>>; wakeAgain: boolean }>();
  private closed = false;

  readonly jobs: Job[] = [
    job<{ id: string }>({ name: RETRY_JOB, run: async ({ id }) => this.wake(id) }),
    { name: 'sweep_deliveries', schedule: '* * * * *', afterCrash: true, run: () => this.sweep() },
  ];

  constructor(private readonly dependencies: Dependencies) {}

  /** Deliveries are queued for a disabled endpoint too, and are sent once it is enabled. */
  readonly listener: Listener = async (tenantId, events) => {
    const { control, clock } = this.dependencies;
    for (const webhook of await findWebhooks(control, sql`tenant_id = ${tenantId} OR tenant_id IS NULL`)) {
      const wanted = events.filter((event) => isSubscribed(webhook, event));
      if (wanted.length === 0) continue;
      await queueDeliveries(control, webhook.id, wanted, clock.now());
      if (webhook.enabled) this.wake(webhook.id);
    }
  };

  wake(id: string): void {
    const { runsJobs, control, log } = this.dependencies;
    const batches = this.batches.get(id) ?? { running: new Set(), wakeAgain: false };
    batches.wakeAgain = batches.running.size === MAX_CONCURRENT_BATCHES;
    if (batches.wakeAgain || this.closed) return;
    const done = (runsJobs ? this.sendBatches(id) : enqueue(control, RETRY_JOB, { id }, { key: `webhook ${id}` }))
      .catch((error: unknown) => log.warn({ err: error, webhookId: id }, 'deliveries were held up'))
      .then(() => {
        batches.running.delete(done);
        if (batches.running.size === 0) this.batches.delete(id);
        if (batches.wakeAgain) this.wake(id);
      });
    batches.running.add(done);
    this.batches.set(id, batches);
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.batches.values()].flatMap(({ running }) => [...running]));
  }

  private async sweep(): Promise<void> {
    for (const { id } of await findWebhooks(this.dependencies.control, sql`enabled AND ${HAS_PENDING}`)) this.wake(id);
  }

  private async sendBatches(id: string): Promise<void> {
    const { control, clock } = this.dependencies;
    for (let more = true; more && !this.closed;) {
      const [webhook] = await findWebhooks(control, sql`id = ${id} AND enabled`);
      if (!webhook) return;
      const due = await claimDue(control, id, BATCH_SIZE, clock.now(), addSeconds(clock.now(), LEASE_SECONDS));
      if (due.length === 0) break;
      const secrets = this.secretsOf(webhook);
      const outcomes = await Promise.all(due.map((delivery) => this.attempt(webhook.url, secrets, delivery)));
      await recordOutcomes(control, id, outcomes);
      await this.trackFailures(webhook, outcomes);
      more = due.length === BATCH_SIZE;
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
    const at = clock.now();
    const began = performance.now();
    const headers = { 'content-type': 'application/json', ...signatureHeaders(secrets, eventId, body, at) };
    const response = await outgoing
      .send(url, { method: 'POST', headers, body, seconds: TIMEOUT_SECONDS, excerptBytes: 500 })
      .then(
        ({ status, body: excerpt }) => ({
          responseStatus: status,
          error: status < 300 ? null : `${status} ${excerpt}`.replaceAll('\0', '').trim(),
        }),
        (error: unknown) => ({ responseStatus: null, error: messageOf(error) }),
      );
    const attempt = { at: at.toISOString(), durationMs: Math.round(performance.now() - began), ...response };
    if (response.error === null) return { id, status: 'delivered', nextAttemptAt: null, attempt };
    const next = nextAttemptAt(attempts + 1, queuedAt, clock.now());
    return { id, status: next ? 'pending' : 'failed', nextAttemptAt: next, attempt };
  }

  /** Raises an alert for an endpoint that keeps failing, and disables it when the retry period is over. */
  private async trackFailures({ id, tenantId, url, failingSince }: Webhook, outcomes: Outcome[]): Promise<void> {
    const { control, transactions, clock } = this.dependencies;
    const now = clock.now();
    if (outcomes.some(({ status }) => status === 'delivered')) {
      if (failingSince)
        await Promise.all([markFailing(control, id, null), clearAlert(control, 'webhook_failing', id, now)]);
      return;
    }
    if (!failingSince) return markFailing(control, id, now);
    // Only the host is named, since the URL's path or query may hold a secret.
    const endpoint = `The webhook ${id} at ${new URL(url).host}`;
    if (now >= addSeconds(failingSince, RETRY_SECONDS)) {
      const message = `${endpoint} has failed for 72 hours and is switched off. Switch it on again, and replay what failed.`;
      await raiseAlert(transactions, tenantId, {
        type: 'webhook_disabled',
        subject: id,
        severity: 'critical',
        message,
      });
      await disableWebhook(control, id);
    } else if (now >= addSeconds(failingSince, WARN_AFTER_SECONDS)) {
      const message = `${endpoint} has been failing since ${failingSince.toISOString()}. Its deliveries say why.`;
      await raiseAlert(transactions, tenantId, { type: 'webhook_failing', subject: id, severity: 'warning', message });
    }
  }
}
