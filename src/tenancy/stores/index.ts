export { claimOrphan, destroyOrphan, listAsOrphan, sweepOrphans, type OrphanDependencies } from './orphans.js';
export { ISOLATION_LEVELS, isSamePlace, type IsolationLevel, type Placement } from './placement.js';
export { findServers, isSameDatabase, openServer, type Server } from './servers.js';
export { fence, Stores, writeEpoch } from './stores.js';
