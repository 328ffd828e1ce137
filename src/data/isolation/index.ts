export { moveJob } from './mover.js';
export { recommendationRoutes } from './recommendation.js';
export { moveRoutes } from './routes.js';
export { serverRoutes } from './server-routes.js';
