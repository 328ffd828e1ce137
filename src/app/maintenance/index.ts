/**
 * Commands that work on the database directly and not through HTTP: backing up, restoring, recovering a platform key
 * and rotating the master key. It owns no tables.
 *
 * A rotation can be interrupted at any point: every secret still opens, and running it again finishes the work.
 */
export { backUpTo, finishOwnRestore, restoreFrom } from './backups.js';
export { findInstallation, withDatabases } from './installation.js';
export { recoverPlatformKey } from './recover-key.js';
export { rotateMasterKey } from './rotate-master-key.js';
