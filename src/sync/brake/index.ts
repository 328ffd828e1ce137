/**
 * The deprovision brake (`brake_settings`, `brake_state`, `brake_removals`).
 *
 * When it is on, a source of truth that removes unusually many users is stopped until an admin releases it.
 */
export { passBrake, readBrakeSettings } from './brake.js';
export type { BrakeSettings } from './entities.js';
export { brakeRoutes } from './routes.js';
