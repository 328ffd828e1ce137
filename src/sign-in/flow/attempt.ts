import { logRefusal, Refusal } from '../../identity/auth-log/index.js';
import { codeOf, type JsonObject } from '../../platform/core/index.js';
import { ANONYMOUS } from '../../tenancy/events/index.js';
import type { Work } from '../../tenancy/tenants/index.js';
import type { Attempt, Method } from '../methods/index.js';
import type { FlowDependencies, SignInRequest } from './entrance.js';

const MAX_TRIES = 4;

/** Finds the tenant. The attempt's transactions are refused unless it is active. */
export async function beginAttempt(
  { transactions }: FlowDependencies,
  { tenantCode, origin }: SignInRequest,
  method: Method,
): Promise<Attempt> {
  const tenant = await transactions.cachedTenantByCode(tenantCode);
  if (!tenant) {
    await method.pretend?.(origin);
    throw method.refusal();
  }
  const withTenant = transactions.whileActive(tenant.id, ANONYMOUS, origin, () => method.refusal());
  const attempt: Attempt = {
    tenant,
    origin,
    email: null,
    withTenant: (work) =>
      withTenant((db) => {
        attempt.tenant = db.tenant;
        return work(db);
      }),
  };
  return attempt;
}

/** Writes a `Refusal` to the sign-in log, and turns it into what the caller may be told. */
export async function logRefusals<Result>(
  attempt: Attempt,
  method: Method,
  steps: () => Promise<Result>,
): Promise<Result> {
  try {
    return await steps();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    await logRefusal(attempt.withTenant, error, attempt.email, detailsOf(attempt, method));
    throw error.about.told ?? method.refusal(attempt.tenant, error);
  }
}

export function detailsOf({ provider }: Attempt, { name }: Method): JsonObject & { method: string } {
  if (!provider) return { method: name };
  const { connection, sent } = provider;
  return { method: connection?.type ?? name, connectionId: connection?.id ?? null, sent };
}

/** SCIM or another sign-in may make the same user or group at the same moment. The next try then finds it. */
export async function inOneTransaction<Result>(attempt: Attempt, work: Work<Result>): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt.withTenant(work);
    } catch (error) {
      if (codeOf(error) !== 'CONFLICT' || tries === MAX_TRIES) throw error;
    }
  }
}
