import argon2 from 'argon2';
import sql from 'sql-template-tag';
import type { Change } from '../events/record.js';

/** OWASP's first recommended setting: 19 MiB, two passes, one lane. */
const COST = { type: argon2.argon2id, memoryCost: 19_456, timeCost: 2, parallelism: 1 } as const;

/** Normalised, because keyboards differ in how they compose the same accented letter. */
export function hashPassword(password: string): Promise<string> {
  return argon2.hash(password.normalize('NFKC'), COST);
}

export function storePassword(change: Change, userId: string, hash: string): void {
  change.send(sql`
    INSERT INTO passwords (user_id, hash) VALUES (${userId}, ${hash})
    ON CONFLICT (tenant_id, user_id) DO UPDATE SET hash = excluded.hash`);
}
