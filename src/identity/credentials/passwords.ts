import { availableParallelism } from 'node:os';
import argon2 from 'argon2';
import sql from 'sql-template-tag';
import { FairSemaphore, normalize } from '../../platform/core/index.js';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { PasswordEntity } from './entities.js';

/** OWASP's first recommended setting: 19 MiB, two passes, one lane. */
const COST = { type: argon2.argon2id, memoryCost: 19_456, timeCost: 2, parallelism: 1 } as const;
/** Hashing leaves a core, and one of Node's four threads, to everything else. */
const AT_ONCE = Math.min(Math.max(availableParallelism() - 1, 1), 3);

const COLUMNS = columnsOf(PasswordEntity, ['hash', 'fromProvider']);

export type StoredPassword = RowOf<typeof COLUMNS>;

/** It is shared by the whole process, as Node's thread pool is. */
const hashing = new FairSemaphore({
  what: 'sign-ins and password changes',
  permits: AT_ONCE,
  permitsPerTenant: AT_ONCE,
  queue: 500,
  waitSeconds: 60,
});

/** Passwords are normalised, because keyboards differ in how they compose the same accented letter. */
const hasher = {
  hash(password: string): Promise<string> {
    return argon2.hash(normalize(password, 'NFKC'), COST);
  },
  /** With no stored hash it takes just as long, so its timing does not show who has a password. */
  async matches(password: string, stored: StoredPassword | undefined): Promise<boolean> {
    if (stored) return argon2.verify(stored.hash, normalize(password, 'NFKC'));
    await hasher.hash(password);
    return false;
  },
};

/**
 * The only way to Argon2. Hashing is queued for each tenant, so that one tenant cannot starve the others. The wait can
 * be long, so never call this inside a transaction.
 */
export function withHasher<Result>(
  tenantId: string | undefined,
  work: (granted: typeof hasher) => Promise<Result>,
): Promise<Result> {
  return hashing.run(tenantId, () => work(hasher));
}

/** `tenantId` is undefined for the first user of a tenant that is still to be made. */
export function hashPassword(password: string, tenantId: string | undefined): Promise<string> {
  return withHasher(tenantId, ({ hash }) => hash(password));
}

export async function readPassword(db: StoreDb, userId: string): Promise<StoredPassword | undefined> {
  const [stored] = await db.query(sql`SELECT ${COLUMNS} FROM passwords WHERE user_id = ${userId}`);
  return stored;
}

export function storePassword(change: StoreChange, userId: string, hash: string, fromProvider = false): void {
  change.send(sql`
    INSERT INTO passwords (user_id, hash, from_provider) VALUES (${userId}, ${hash}, ${fromProvider})
    ON CONFLICT (tenant_id, user_id) DO UPDATE SET hash = excluded.hash, from_provider = excluded.from_provider`);
}

export function deletePassword(change: StoreChange, userId: string): void {
  change.send(sql`DELETE FROM passwords WHERE user_id = ${userId}`);
}
