export { startEmbeddedPostgres } from './start.js';
