export { openDatabases, type Databases, type OnStop } from './databases.js';
export { jobsOf, listenersOf } from './jobs.js';
export { assemble, dismantle, type Foundation } from './parts.js';
export { routesOf } from './routes.js';
