/**
 * The personal workspaces and tasks that workflows create for users. Owns the tenant tables `workspaces` and `tasks`.
 *
 * A user has at most one workspace, and nothing is created for an inactive user.
 */
export { PRIORITIES } from './entities.js';
export { workspaceErasers } from './erasure.js';
export { workspaceRoutes } from './routes.js';
export { createTasks } from './tasks.js';
export { createWorkspaces } from './workspaces.js';
