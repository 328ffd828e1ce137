import pg from 'pg';
import { AppError, codeOf } from '../../platform/core/index.js';
import { explainDatabaseFailure, type ControlDb } from '../../platform/database/index.js';
import { isSamePlace } from '../stores/index.js';
import { findTenant } from './queries.js';
import type { Tenant } from './tenant.js';

/** A transaction's opening statement raises this when the store's epoch is not the cached one. */
export const TENANT_CHANGED = 'TY001';

/** PostgreSQL's codes for a missing schema, database and function. */
const STORE_GONE = ['3F000', '3D000', '42883'];

/** Whether a transaction failed because `seen` is out of date, so that the tenant must be read again. */
export async function showsStaleTenant(control: ControlDb, seen: Tenant, error: unknown): Promise<boolean> {
  const code = codeOf(error);
  return code === TENANT_CHANGED || STORE_GONE.includes(code) || hasMoved(control, seen, error);
}

/** After a move the old store is dropped, and a transaction with a stale placement can fail there in many ways. */
async function hasMoved(control: ControlDb, seen: Tenant, error: unknown): Promise<boolean> {
  if (seen.isolationLevel === 'shared_schema') return false;
  if (!(error instanceof pg.DatabaseError || explainDatabaseFailure(error))) return false;
  const current = await findTenant(control, { id: seen.id }).catch(() => seen);
  return !current || !isSamePlace(current, seen);
}

export function unavailable(cause: unknown): AppError {
  const headers = { 'Retry-After': '1' };
  return new AppError('UNAVAILABLE', "The tenant's store is busy or missing. Try again shortly.", { cause, headers });
}
