export { ADDRESS_FILE, ADMIN_KEY_FILE, DataFolder, DEFAULT_DATA_DIR, MASTER_KEY_FILE } from './data-folder.js';
export { readEnvironment, type Environment } from './environment.js';
