import { delegationReader } from '../../identity/credentials/index.js';
import { authorityOf, findAccount, MEMBER } from '../../identity/roles/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { findKey, TOP_LEVEL } from '../../tenancy/api-auth/index.js';
import type { Actor } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';

/** The role level of the actor who caused an event. Identity providers and the platform have the top level. */
export async function triggeringActorLevel(
  { control, transactions }: { control: ControlDb; transactions: TenantTransactions },
  tenantId: string,
  actor: Actor | undefined,
): Promise<number> {
  if (!actor || actor.type === 'workflow') return MEMBER.level;
  const { type, id } = actor;
  if (type === 'user' && id) {
    const account = await transactions.asSystem(tenantId)((db) => findAccount(db, id));
    return account ? authorityOf(account).level : MEMBER.level;
  }
  if (type !== 'key' || !id) return TOP_LEVEL;
  const key = await findKey(control, { id });
  if (key && !key.delegationId) return TOP_LEVEL;
  const maker = key?.delegationId
    ? await delegationReader({ transactions })(tenantId, key.delegationId, key.scopes)
    : undefined;
  return maker?.level ?? MEMBER.level;
}
