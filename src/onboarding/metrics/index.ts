export { metricRoutes } from './routes.js';
