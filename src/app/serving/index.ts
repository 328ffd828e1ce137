/**
 * Starts and stops the service, and mounts every router on the Express app. It owns no tables.
 *
 * Stopping waits for the requests and jobs in progress. A start that fails releases whatever it had opened.
 */
export { serve } from './serve.js';
export { startService } from './service.js';
