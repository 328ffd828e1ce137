export { workflowRoutes } from './routes.js';
export { workflowRunRoutes } from './run-routes.js';
export { workflowJob, workflowListener } from './runner.js';
export { expireRuns } from './runs.js';
