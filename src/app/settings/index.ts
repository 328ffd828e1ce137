/**
 * Parses and validates the settings that come from the environment. It owns no tables.
 *
 * A wrong setting stops the start with one line that names it.
 */
export { readConfig, type Config } from './settings.js';
