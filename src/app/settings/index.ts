export { readConfig, type Config } from './settings.js';
