import { EventEmitter } from 'node:events';
import { Logger, makeWorkerUtils, run, runMigrations, type Runner, type Task, type WorkerUtils } from 'graphile-worker';
import pg from 'pg';
import sql from 'sql-template-tag';
import { newId } from '../core/index.js';
import { withConnection, type ControlDb } from '../database/index.js';
import type { Log } from '../log/index.js';
import { JOB_SCHEMA, type Job } from './jobs.js';

const CONCURRENCY = 8;
const HEARTBEAT_MS = 5000;
const DEAD_AFTER = '20 seconds';

export async function anyInstanceLives(control: ControlDb): Promise<boolean> {
  const living = sql`SELECT FROM tenantry.job_workers WHERE seen_at >= now() - ${DEAD_AFTER}::interval`;
  return (await control.query(living)).length > 0;
}

/** One run of graphile-worker. It locks jobs under its id. */
interface Shift {
  id: string;
  runner: Runner;
  ended: boolean;
}

/**
 * Background work, on graphile-worker. Left to itself, that keeps a job locked for four hours when its worker is killed or
 * loses an answer from the database, and stops for good when it cannot record an outcome. A heartbeat mends all three.
 */
export class JobRunner {
  private readonly instanceId = newId();
  private readonly underWay = new Set<string>();
  private jobs: Job[] = [];
  private shift?: Shift;
  private renewal?: Promise<void> | undefined;
  private stopping = false;
  private heartbeat?: NodeJS.Timeout;

  private constructor(
    private readonly pool: pg.Pool,
    private readonly utilities: WorkerUtils,
    private readonly log: Log,
  ) {}

  static async open(url: string, log: Log): Promise<JobRunner> {
    const pool = new pg.Pool({
      connectionString: url,
      max: CONCURRENCY,
      keepAlive: true,
      application_name: 'tenantry jobs',
    });
    pool.on('error', (error) => log.warn({ err: error }, 'an idle job connection was lost'));
    pool.on('connect', (client) => client.on('error', () => {}));
    await withConnection(url, async (client) => {
      await client.query(`SELECT pg_advisory_lock(hashtext('migrate ${JOB_SCHEMA}'))`);
      await runMigrations(sharedOptions(pool, log));
    });
    return new JobRunner(pool, await makeWorkerUtils(sharedOptions(pool, log)), log);
  }

  /** An instance that is not `working` leaves the jobs to others. It still has a heartbeat, so that its death is noticed. */
  async start(jobs: Job[], { working }: { working: boolean }): Promise<void> {
    this.jobs = jobs;
    if (working) await this.beginShift();
    await this.queueRecoveries();
    await this.beat();
    this.heartbeat = setInterval(() => void this.beat(), HEARTBEAT_MS);
  }

  /** Waits for the jobs under way, and starts no more. */
  async stop(): Promise<void> {
    this.stopping = true;
    await this.renewal;
    await this.endShift();
  }

  async close(): Promise<void> {
    clearInterval(this.heartbeat);
    await this.pool.query('DELETE FROM tenantry.job_workers WHERE id = $1', [this.instanceId]).catch(() => {});
    await this.utilities.release();
    await this.pool.end();
  }

  private async beginShift(): Promise<void> {
    let id = '';
    const runner = await run({
      ...sharedOptions(this.pool, this.log),
      events: new EventEmitter().on('pool:create', ({ workerPool }) => (id = workerPool.id)),
      concurrency: CONCURRENCY,
      noHandleSignals: true,
      taskList: Object.fromEntries(this.jobs.map((each) => [each.name, this.taskOf(each)])),
      crontab: this.jobs.flatMap(crontabLine).join('\n'),
    });
    const shift = { id, runner, ended: false };
    void Promise.allSettled([runner.promise]).then(() => (shift.ended = true));
    this.shift = shift;
  }

  private async endShift(): Promise<void> {
    if (!this.shift) return;
    await Promise.allSettled([this.shift.runner.stop(), this.shift.runner.promise]);
    await this.unlock([this.shift.id]);
  }

  private taskOf(declared: Job): Task {
    return async (payload, { job, abortSignal: signal }) => {
      this.underWay.add(job.id);
      try {
        await declared.run(payload, { signal, lastAttempt: job.attempts >= job.max_attempts });
      } finally {
        this.underWay.delete(job.id);
      }
    };
  }

  private async beat(): Promise<void> {
    try {
      await this.pool.query(
        'INSERT INTO tenantry.job_workers SELECT unnest($1::text[]), now() ON CONFLICT (id) DO UPDATE SET seen_at = now()',
        [this.shift ? [this.instanceId, this.shift.id] : [this.instanceId]],
      );
      await this.buryTheDead();
      if (this.shift && (await this.isBroken(this.shift)) && !this.stopping) this.renewal ??= this.renew();
    } catch (error) {
      this.log.warn({ err: error }, 'the job heartbeat failed');
    }
  }

  private async buryTheDead(): Promise<void> {
    const { rows } = await this.pool.query<{ id: string }>(
      'SELECT id FROM tenantry.job_workers WHERE seen_at < now() - $1::interval',
      [DEAD_AFTER],
    );
    if (rows.length === 0) return;
    await this.queueRecoveries();
    await this.unlock(rows.map((row) => row.id));
  }

  /** It has stopped, or holds a job that it is not running. */
  private async isBroken({ id, ended }: Shift): Promise<boolean> {
    const { rows } = await this.pool.query(
      `SELECT FROM ${JOB_SCHEMA}.jobs WHERE locked_by = $1 AND locked_at < now() - $2::interval AND id <> ALL($3) LIMIT 1`,
      [id, DEAD_AFTER, [...this.underWay]],
    );
    return ended || rows.length > 0;
  }

  private async renew(): Promise<void> {
    this.log.warn('the job runner lost touch with the database, and starts anew');
    try {
      await this.endShift();
      if (!this.stopping) await this.beginShift();
    } catch (error) {
      this.log.warn({ err: error }, 'the job runner did not start anew yet');
    }
    this.renewal = undefined;
  }

  private async unlock(ids: string[]): Promise<void> {
    await this.utilities.forceUnlockWorkers(ids);
    await this.pool.query('DELETE FROM tenantry.job_workers WHERE id = ANY($1)', [ids]);
  }

  private async queueRecoveries(): Promise<void> {
    for (const { name, afterCrash } of this.jobs)
      if (afterCrash) await this.utilities.addJob(name, {}, { jobKey: name });
  }
}

function crontabLine({ name, schedule }: Job): string[] {
  if (!schedule) return [];
  const fill = schedule.endsWith('* * * *') ? '1m' : '1d';
  return [`${schedule} ${name} ?fill=${fill}&max=3&jobKey=${name}&queue=${name}`];
}

function sharedOptions(pool: pg.Pool, log: Log): { pgPool: pg.Pool; schema: string; logger: Logger } {
  const logger = new Logger(() => (level: string, message) => {
    if (level === 'error' || level === 'warning') log.warn(message);
    else log.debug(message);
  });
  return { pgPool: pool, schema: JOB_SCHEMA, logger };
}
