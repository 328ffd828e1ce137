/**
 * Background jobs on graphile-worker, and a queue for each outside endpoint (`lanes.ts`). Owns the schema
 * `tenantry_jobs` and the table `job_workers`.
 *
 * A job can be queued in the same transaction as the row that it is about. It runs at least once, even if its instance
 * is killed, so every job must be idempotent.
 */
export { jobEraser } from './erasure.js';
export { isAnyInstanceRunning, JobRunner, migrateJobs } from './job-runner.js';
export { enqueue, enqueueAll, job, JOB_SCHEMA, observeJobs, RUN_STATUSES, type Job, type RunStatus } from './jobs.js';
export { Lanes, type LaneDependencies } from './lanes.js';
export { nextAttemptAt } from './retries.js';
