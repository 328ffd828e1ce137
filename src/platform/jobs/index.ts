export { anyInstanceLives, JobRunner } from './job-runner.js';
export { enqueue, enqueueAll, job, observeJobs, RUN_STATUSES, type Job, type RunStatus } from './jobs.js';
