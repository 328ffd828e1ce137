export { findInstallation, withDatabases } from './installation.js';
export { recoverPlatformKey } from './recover-key.js';
export { rotateMasterKey } from './rotate-master-key.js';
