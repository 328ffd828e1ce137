import { Gauge, type Registry } from 'prom-client';
import sql, { raw } from 'sql-template-tag';
import type { ControlDb } from '../database/index.js';

export const JOB_SCHEMA = 'tenantry_jobs';

export interface Job<Payload = unknown> {
  name: string;
  /** Five crontab fields, in UTC. */
  schedule?: string;
  /** Also run the job when an instance starts, and when one is found to have crashed. */
  afterCrash?: boolean;
  /** A job that throws is retried. It may also run twice after a crash, so it must be idempotent. */
  run(payload: Payload, attempt: Attempt): Promise<void>;
}

interface Attempt {
  lastAttempt: boolean;
  /** Aborted when the instance is stopping. A long job should then throw, and will be retried. */
  signal?: AbortSignal;
}

/** The statuses of background work that an API caller can poll. */
export const RUN_STATUSES = ['pending', 'in_progress', 'completed', 'failed'] as const;
export type RunStatus = (typeof RUN_STATUSES)[number];

/** Gives a job's payload its type. */
export function job<Payload>(declaration: Job<Payload>): Job {
  return declaration;
}

export interface EnqueueOptions {
  attempts?: number;
  /** A waiting job with this key is replaced. */
  key?: string;
  /** Jobs of one queue run one at a time. */
  queue?: string;
  /** By the database's clock. */
  delaySeconds?: number;
}

/**
 * Pass a transaction to commit the job together with the row that it is about. Payloads are not encrypted, so never put
 * a secret in one.
 */
export async function enqueue(
  control: ControlDb,
  name: string,
  payload: object,
  options: EnqueueOptions = {},
): Promise<void> {
  await enqueueAll(control, name, [{ payload, ...options }]);
}

/**
 * Reports how long the oldest due job has waited. Jobs in a named queue are left out, since they wait for one another
 * by design.
 */
export function observeJobs(control: ControlDb, metrics: Registry): void {
  const longestWait = sql`
    SELECT coalesce(extract(epoch FROM now() - min(run_at)), 0)::float8 AS seconds FROM ${raw(JOB_SCHEMA)}.jobs
    WHERE run_at <= now() AND locked_at IS NULL AND queue_name IS NULL AND attempts < max_attempts`;
  new Gauge({
    name: 'tenantry_job_wait_seconds',
    help: 'How long the oldest due job has waited for a worker.',
    registers: [metrics],
    async collect() {
      const [row] = await control.query<{ seconds: number }>(longestWait).catch(() => []);
      this.set(row?.seconds ?? NaN);
    },
  });
}

export async function enqueueAll(
  control: ControlDb,
  name: string,
  jobs: (EnqueueOptions & { payload: object })[],
): Promise<void> {
  if (jobs.length === 0) return;
  await control.query(sql`
    SELECT count(*) FROM ${raw(JOB_SCHEMA)}.add_jobs(ARRAY(
      SELECT (${name}, payload, queue, now() + make_interval(secs => "delaySeconds"), attempts, key, NULL, NULL)::${raw(JOB_SCHEMA)}.job_spec
      FROM json_to_recordset(${JSON.stringify(jobs)}) AS job (payload json, queue text, "delaySeconds" float8, attempts smallint, key text)))`);
}
