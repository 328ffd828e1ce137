import type { AppError, JsonObject } from '../../platform/core/index.js';
import { recordEvent } from '../../tenancy/events/index.js';
import type { WithTenant } from '../../tenancy/tenants/index.js';
import { logAuth } from './auth-log.js';

/**
 * A refused sign-in. The sign-in log gets the exact reason, and the caller only `told`, or the method's general
 * refusal.
 */
export class Refusal extends Error {
  constructor(
    readonly reason: string,
    readonly about: { userId?: string | undefined; explanation?: string; told?: AppError } = {},
  ) {
    super(about.explanation ?? reason);
  }
}

/** In a transaction of its own, because the sign-in's was rolled back. */
export function logRefusal(
  withTenant: WithTenant,
  { reason, about: { userId, explanation } }: Refusal,
  email: string | null,
  details: JsonObject & { method: string },
): Promise<void> {
  return withTenant(async (db) => {
    logAuth(db, { action: 'LOGIN_FAILED', userId, email, reason, details: { ...details, explanation } });
    recordEvent(db, 'login.failed', { ...(userId && { userId }), email, reason, method: details.method });
  });
}
