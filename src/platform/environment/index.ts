/**
 * Reads environment variables and `.env`, and manages the data folder. It owns no tables.
 *
 * Only the folder's owner can read it, and a generated key is written atomically and never overwritten.
 */
export { URL_FILE, ADMIN_KEY_FILE, DataFolder, DEFAULT_DATA_DIR, MASTER_KEY_FILE } from './data-folder.js';
export { readEnvironment, type Environment } from './environment.js';
