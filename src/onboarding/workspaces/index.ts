export { workspaceRoutes } from './routes.js';
export { createTasks, PRIORITIES } from './tasks.js';
export { createWorkspaces } from './workspaces.js';
