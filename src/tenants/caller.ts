import { timingSafeEqual } from 'node:crypto';
import type { Actor } from '../events/record.js';
import type { Clock } from '../platform/clock.js';
import { hashToken } from '../platform/crypto/tokens.js';
import type { Db } from '../platform/database/transaction.js';
import { AppError } from '../platform/errors.js';
import { findKey, type Key } from './keys.js';
import { EVERYTHING, TOP_LEVEL, type Authority } from './permissions.js';
import { findTenant } from './queries.js';
import { requireActive, type Tenant } from './tenant.js';

/** Whoever presented a valid credential. */
export interface Caller extends Authority {
  actor: Actor;
  /** The tenant that the credential belongs to. Null for a platform key. */
  home: Tenant | null;
  key?: Key;
}

/** Gives undefined for a credential that it does not know. */
export type Authenticator = (credential: string) => Promise<Caller | undefined>;

/** Keys are read on every request and never cached, so one that has been ended is refused by every instance. */
export function keyAuthenticator(control: Db, clock: Clock, adminKey: string): Authenticator {
  const adminHash = hashToken(adminKey);
  return async (credential) => {
    const hash = hashToken(credential);
    if (timingSafeEqual(hash, adminHash)) {
      return { actor: { type: 'key', id: null }, home: null, permissions: [EVERYTHING], level: TOP_LEVEL };
    }
    const key = /^[pt]k_/.test(credential) ? await findKey(control, { hash }) : undefined;
    if (!key) return undefined;
    if (key.expiresAt && key.expiresAt <= clock.now()) throw new AppError('UNAUTHORIZED', 'This key has expired.');
    const home = key.tenantId ? await findTenant(control, { id: key.tenantId }) : null;
    if (home === undefined) return undefined;
    if (home) requireActive(home);
    return { actor: { type: 'key', id: key.id }, home, key, permissions: key.scopes, level: TOP_LEVEL };
  };
}
