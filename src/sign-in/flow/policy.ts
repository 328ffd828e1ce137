import { Refusal } from '../../identity/auth-log/index.js';
import { mayUsePassword } from '../../identity/credentials/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import type { Person } from './entrance.js';

/** What a tenant asks of someone who has proved who they are. A rule throws a `Refusal` when it is not met. */
const RULES: ((db: TenantDb, person: Person) => void)[] = [requireSingleSignOn];

export function checkPolicy(db: TenantDb, person: Person): void {
  for (const rule of RULES) rule(db, person);
}

/** `requireSso` rules out every method that does not go through a provider. */
function requireSingleSignOn({ tenant }: TenantDb, { account, connection }: Person): void {
  if (!connection && !mayUsePassword(tenant, account)) throw new Refusal('SSO_REQUIRED', { userId: account.id });
}
