export { serve } from './serve.js';
export { startService } from './service.js';
