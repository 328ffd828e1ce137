import argon2 from 'argon2';
import sql from 'sql-template-tag';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { PasswordEntity } from './entities.js';

/** OWASP's first recommended setting: 19 MiB, two passes, one lane. */
const COST = { type: argon2.argon2id, memoryCost: 19_456, timeCost: 2, parallelism: 1 } as const;

const COLUMNS = columnsOf(PasswordEntity, ['hash', 'fromProvider']);

export type StoredPassword = RowOf<typeof COLUMNS>;

/** Normalised, because keyboards differ in how they compose the same accented letter. */
export function hashPassword(password: string): Promise<string> {
  return argon2.hash(password.normalize('NFKC'), COST);
}

/** With nothing to compare with, it takes just as long to say no. */
export async function passwordMatches(password: string, stored: StoredPassword | undefined): Promise<boolean> {
  if (stored) return argon2.verify(stored.hash, password.normalize('NFKC'));
  await hashPassword(password);
  return false;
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
