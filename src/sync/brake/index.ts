export { passBrake, readBrakeSettings, type BrakeSettings } from './brake.js';
export { brakeRoutes } from './routes.js';
