export { FIRST_TASK, readItems } from './items.js';
export { completeItem } from './progress.js';
export { checklistRoutes } from './routes.js';
export { forUsersAndMe } from './user-or-me-routes.js';
