import { EventEmitter } from 'node:events';
import { Logger, makeWorkerUtils, run, runMigrations, type Runner, type Task, type WorkerUtils } from 'graphile-worker';
import pg from 'pg';
import sql, { raw } from 'sql-template-tag';
import { withConnection } from './database/database.js';
import type { Db } from './database/transaction.js';
import type { Log } from './log.js';

const SCHEMA = 'tenantry_jobs';
const CONCURRENCY = 8;
const HEARTBEAT_MS = 5000;
const DEAD_AFTER = '20 seconds';

export interface Job<Payload = unknown> {
  name: string;
  /** Five crontab fields, in UTC. */
  schedule?: string;
  /** It also runs when an instance starts, and when one is found to have died. */
  afterCrash?: boolean;
  /** One that throws is tried again later. It may also run twice, so it must be safe to repeat. */
  run(payload: Payload, attempt: Attempt): Promise<void>;
}

interface Attempt {
  lastAttempt: boolean;
  /** Tells a long job that the instance is stopping. It should throw, and will then be tried again. */
  signal?: AbortSignal;
}

/** Of background work that a caller can follow. */
export const RUN_STATUSES = ['pending', 'in_progress', 'completed', 'failed'] as const;
export type RunStatus = (typeof RUN_STATUSES)[number];

/** Gives a job's payload its type. */
export function job<Payload>(declaration: Job<Payload>): Job {
  return declaration;
}

export interface Queueing {
  attempts?: number;
  /** A waiting job with this key is replaced. */
  key?: string;
  /** Jobs of one queue run one at a time. */
  queue?: string;
  /** By the database's clock. */
  delaySeconds?: number;
}

/** Takes the control plane, so a job can commit with the row that it is about. A payload never holds a secret. */
export async function enqueue(control: Db, name: string, payload: object, queueing: Queueing = {}): Promise<void> {
  await enqueueAll(control, name, [{ payload, ...queueing }]);
}

export async function enqueueAll(control: Db, name: string, jobs: (Queueing & { payload: object })[]): Promise<void> {
  if (jobs.length === 0) return;
  await control.query(sql`
    SELECT count(*) FROM ${raw(SCHEMA)}.add_jobs(ARRAY(
      SELECT (${name}, payload, queue, now() + make_interval(secs => "delaySeconds"), attempts, key, NULL, NULL)::${raw(SCHEMA)}.job_spec
      FROM json_to_recordset(${JSON.stringify(jobs)}) AS job (payload json, queue text, "delaySeconds" float8, attempts smallint, key text)))`);
}

export async function anyInstanceLives(control: Db): Promise<boolean> {
  return (
    (await control.query(sql`SELECT FROM tenantry.job_workers WHERE seen_at >= now() - ${DEAD_AFTER}::interval`))
      .length > 0
  );
}

/** Background work, on graphile-worker. Every instance takes part, and a scheduled job runs on one of them. */
export class Jobs {
  private readonly workerPoolIds: string[] = [];
  private recoveries: Job[] = [];
  private runner?: Runner;
  private heartbeat?: NodeJS.Timeout;

  private constructor(
    private readonly pool: pg.Pool,
    private readonly utilities: WorkerUtils,
    private readonly log: Log,
  ) {}

  static async open(url: string, log: Log): Promise<Jobs> {
    const pool = new pg.Pool({ connectionString: url, max: CONCURRENCY, application_name: 'tenantry jobs' });
    pool.on('error', (error) => log.warn({ err: error }, 'an idle job connection was lost'));
    pool.on('connect', (client) => client.on('error', () => {}));
    await withConnection(url, async (client) => {
      await client.query(`SELECT pg_advisory_lock(hashtext('migrate ${SCHEMA}'))`);
      await runMigrations(sharedOptions(pool, log));
    });
    return new Jobs(pool, await makeWorkerUtils(sharedOptions(pool, log)), log);
  }

  async start(jobs: Job[]): Promise<void> {
    const events = new EventEmitter();
    events.on('pool:create', ({ workerPool }) => this.workerPoolIds.push(workerPool.id));
    this.runner = await run({
      ...sharedOptions(this.pool, this.log),
      events,
      concurrency: CONCURRENCY,
      noHandleSignals: true,
      taskList: Object.fromEntries(jobs.map((each) => [each.name, taskOf(each)])),
      crontab: jobs
        .flatMap(({ name, schedule }) =>
          schedule
            ? `${schedule} ${name} ?fill=${schedule.endsWith('* * * *') ? '1m' : '1d'}&max=3&jobKey=${name}&queue=${name}`
            : [],
        )
        .join('\n'),
    });
    this.runner.promise.catch((error: unknown) => this.log.error({ err: error }, 'the job runner stopped'));
    this.recoveries = jobs.filter((each) => each.afterCrash);
    await this.recover();
    await this.beat();
    this.heartbeat = setInterval(() => void this.beat(), HEARTBEAT_MS);
  }

  /** Waits for the jobs under way, and starts no more. */
  async stop(): Promise<void> {
    await this.runner?.stop();
  }

  async close(): Promise<void> {
    clearInterval(this.heartbeat);
    await this.pool.query('DELETE FROM tenantry.job_workers WHERE id = ANY($1)', [this.workerPoolIds]).catch(() => {});
    await this.utilities.release();
    await this.pool.end();
  }

  private async recover(): Promise<void> {
    for (const { name } of this.recoveries) await this.utilities.addJob(name, {}, { jobKey: name });
  }

  /** graphile-worker would keep a killed instance's jobs locked for four hours, so the living unlock them. */
  private async beat(): Promise<void> {
    try {
      await this.pool.query(
        `INSERT INTO tenantry.job_workers SELECT unnest($1::text[]), now()
         ON CONFLICT (id) DO UPDATE SET seen_at = now()`,
        [this.workerPoolIds],
      );
      const { rows } = await this.pool.query<{ id: string }>(
        'SELECT id FROM tenantry.job_workers WHERE seen_at < now() - $1::interval',
        [DEAD_AFTER],
      );
      if (rows.length === 0) return;
      const dead = rows.map((row) => row.id);
      await this.utilities.forceUnlockWorkers(dead);
      await this.recover();
      await this.pool.query('DELETE FROM tenantry.job_workers WHERE id = ANY($1)', [dead]);
    } catch (error) {
      this.log.warn({ err: error }, 'the job heartbeat failed');
    }
  }
}

function taskOf(declared: Job): Task {
  return (payload, { job: { attempts, max_attempts }, abortSignal: signal }) =>
    declared.run(payload, { signal, lastAttempt: attempts >= max_attempts });
}

function sharedOptions(pool: pg.Pool, log: Log): { pgPool: pg.Pool; schema: string; logger: Logger } {
  const logger = new Logger(() => (level: string, message) => {
    if (level === 'error' || level === 'warning') log.warn(message);
    else log.debug(message);
  });
  return { pgPool: pool, schema: SCHEMA, logger };
}
