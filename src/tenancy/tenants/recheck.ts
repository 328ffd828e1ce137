// Checks a caller again in the transaction that writes, so that nothing commits after they were deactivated or demoted
// or their key was deleted. See "Authority" in docs/architecture.md.
import sql from 'sql-template-tag';
import { AppError, codeOf, type Clock } from '../../platform/core/index.js';
import type { KeyedHash } from '../../platform/crypto/index.js';
import {
  DEADLOCK,
  takeLock,
  takeSharedLock,
  type ControlDb,
  type ControlTransaction,
} from '../../platform/database/index.js';
import { NO_ORIGIN } from '../../platform/http/index.js';
import { PLATFORM, type Actor, type ControlChange } from '../events/index.js';
import type { Stores } from '../stores/index.js';
import { findTenant } from './queries.js';
import type { TenantDb, Work } from './tenant-db.js';
import { requireActive, type Tenant } from './tenant.js';

const MAX_DEADLOCKS = 5;

/** How to confirm that a credential still gives what it gave when its request was let in. Each check throws if not. */
export interface Recheck {
  validUntil?: Date | null;
  /** For a credential that is a row of the control plane. */
  inControl?(db: ControlDb): Promise<void>;
  /** For one that depends on a user. It locks what it reads, so whatever would take authority from them waits. */
  inStore?: ((db: TenantDb) => Promise<void>) | undefined;
}

/** A caller whose authority can end while their request is under way. */
export interface RevocableCaller {
  actor: Actor;
  /** The tenant that the credential belongs to. Null for a platform key. */
  ownTenant: Tenant | null;
  recheck: Recheck;
}

/** Who makes a change. A plain `Actor` is not rechecked: it is for jobs, and for the effects of a committed change. */
export type Author = RevocableCaller | Actor;

/**
 * A caller's authority is confirmed after their work. Work that writes to the store, and has fenced off all others there,
 * calls `confirmAuthor` first instead: its writes commit early, and may end the caller's own session.
 */
export type ControlWork<Result> = (change: ControlChange, confirmAuthor?: Work<void>) => Promise<Result>;

export interface ControlOptions {
  /** For a change that may end a credential. It waits for the tenant's other callers, and blocks them. */
  alone?: boolean;
  /** Sends the check of the caller with the work's first statements, to save a round trip. They must only read or lock. */
  pipelined?: boolean;
}

const lockOf = (ownerId: string): string => `credentials ${ownerId}`;

/** Waits for the control transactions of a tenant's callers, or of the platform's. Take it before any other lock. */
export function excludeCallers(transaction: ControlTransaction, ownerId: string): void {
  takeLock(transaction, lockOf(ownerId));
}

/** Confirms a credential's row and its tenant, which then stay as they are until the transaction ends. */
export async function holdCredential(
  transaction: ControlTransaction,
  { ownTenant, recheck }: RevocableCaller,
): Promise<Tenant | undefined> {
  if (!ownTenant && !recheck.inControl) return undefined;
  takeSharedLock(transaction, lockOf(ownTenant?.id ?? PLATFORM));
  const [tenant] = await Promise.all([
    ownTenant ? findTenant(transaction, { id: ownTenant.id }) : undefined,
    recheck.inControl?.(transaction),
  ]);
  if (ownTenant && !tenant) throw new AppError('UNAUTHORIZED', 'This tenant has been deleted.');
  if (tenant) requireActive(tenant);
  return tenant;
}

export function requireUnexpired({ validUntil }: Recheck, now: Date): void {
  if (validUntil && validUntil <= now) throw new AppError('UNAUTHORIZED', 'This credential has expired.');
}

/** Runs `work` in a control transaction that commits only if the caller still has their authority, in both planes. */
export async function whileAuthorized<Result>(
  { stores, clock, keyedHash, pipelined }: { stores: Stores; clock: Clock; keyedHash: KeyedHash } & ControlOptions,
  change: ControlChange,
  caller: RevocableCaller,
  work: ControlWork<Result>,
): Promise<Result> {
  const holding = holdCredential(change, caller);
  if (!pipelined) await holding;
  // The work sees no query's result until the check has passed.
  const query: ControlChange['query'] = async (statement, options) =>
    (await Promise.all([holding, change.query(statement, options)]))[1];
  const { inStore } = caller.recheck;
  let confirmed = false;
  const confirmAuthor: Work<void> = async (db) => {
    await Promise.all([holding, inStore?.(db)]);
    requireUnexpired(caller.recheck, clock.now());
    confirmed = true;
  };
  const working = work({ ...change, query, finishWith: (last) => last }, confirmAuthor);
  const [tenant, result] = await Promise.all([holding, working]);
  if (confirmed) return result;
  requireUnexpired(caller.recheck, clock.now());
  if (!tenant || !inStore) return result;

  // Queued writes go first, so that nothing in the store ever waits for a lock of the control plane.
  await change.query(sql`SELECT`);
  for (let deadlocks = 0; ; deadlocks++) {
    try {
      await stores.enter(tenant, null, async (store) => {
        await inStore({
          ...change,
          ...store,
          tenant,
          tenantId: tenant.id,
          origin: NO_ORIGIN,
          now: clock.now(),
          keyedHash,
        });
        await change.finishWith(change.query(sql`SELECT`));
      });
      return result;
    } catch (error) {
      if (codeOf(error) !== DEADLOCK || deadlocks === MAX_DEADLOCKS) throw error;
    }
  }
}
