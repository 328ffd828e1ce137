/**
 * Workflows: lists of steps that an event triggers. Owns the tenant tables `workflows`, `workflow_versions` and
 * `workflow_runs`.
 *
 * An event starts at most one run of a workflow, and a run keeps the steps that it started with. A step's writes to the
 * tenant's store happen exactly once, and its other effects carry an idempotency key. A user's onboarding runs are
 * cancelled when the user is deactivated or deleted.
 */
export { workflowErasers } from './erasure.js';
export { workflowRoutes } from './routes.js';
export { workflowRunRoutes } from './run-routes.js';
export { workflowJob, workflowListener } from './runner.js';
export { expireRuns } from './runs.js';
