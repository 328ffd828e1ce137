import { takeLock, takeSharedLock } from '../../platform/database/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';

// A first sign-in and a source of truth may bring the same person at the same moment, under different names. No unique
// index sees that, so each looks for the other's user under this lock.

export function lockForFirstSignIn(db: TenantDb): void {
  takeLock(db, `matching ${db.tenantId}`);
}

/** A source of truth sends each person once, so its creates need not wait for one another. */
export function lockForProvisioning(db: TenantDb): void {
  takeSharedLock(db, `matching ${db.tenantId}`);
}
