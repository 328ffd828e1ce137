import { AppError } from '../../platform/core/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { lockAccount, type Account } from '../roles/index.js';
import { findSession } from './sessions.js';

/** For a request that makes a credential: the session may have ended since the request was let in. */
export async function lockSignedIn(
  db: TenantDb,
  { userId, sessionId }: { userId: string; sessionId: string },
): Promise<Account> {
  const [account, session] = await Promise.all([lockAccount(db, userId), findSession(db, sessionId)]);
  if (!account || !session?.active) throw invalidToken('This session has ended.');
  return account;
}

export function invalidToken(message = 'This token is not valid.'): AppError {
  return new AppError('INVALID_TOKEN', message);
}
