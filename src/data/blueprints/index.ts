export { databaseRoutes } from './database-routes.js';
export { AppDatabases } from './databases.js';
export { runJob } from './jobs.js';
export { blueprintRoutes } from './routes.js';
export { runRoutes } from './run-routes.js';
