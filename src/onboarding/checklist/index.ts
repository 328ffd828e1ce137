/**
 * A tenant's onboarding checklist and each user's progress through it. Owns the tenant tables `checklists` and
 * `checklist_progress`.
 *
 * Completing an item twice records one event. A user who has completed onboarding stays completed when the checklist
 * grows.
 */
export { checklistEraser } from './erasure.js';
export { FIRST_TASK, readItems } from './items.js';
export { completeItem } from './progress.js';
export { checklistRoutes } from './routes.js';
export { forUsersAndMe } from './user-or-me-routes.js';
