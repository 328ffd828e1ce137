import { authorityOf, findAccount } from '../../identity/roles/accounts.js';
import { MEMBER } from '../../identity/roles/built-in.js';
import { voucherReader } from '../../identity/tokens/authenticate.js';
import type { Db } from '../../platform/database/transaction.js';
import { findKey } from '../../tenancy/api-auth/keys.js';
import { TOP_LEVEL } from '../../tenancy/api-auth/permissions.js';
import type { Actor } from '../../tenancy/events/record.js';
import type { Door } from '../../tenancy/tenants/tenant-transactions.js';

/** The level of whoever caused an event. A provider and the platform are bound by no rank. */
export async function levelOf(
  { control, door }: { control: Db; door: Door },
  tenantId: string,
  actor: Actor | undefined,
): Promise<number> {
  if (!actor || actor.type === 'workflow') return MEMBER.level;
  const { type, id } = actor;
  if (type === 'user' && id) {
    const account = await door.asSystem(tenantId)((db) => findAccount(db, id));
    return account ? authorityOf(account).level : MEMBER.level;
  }
  if (type !== 'key' || !id) return TOP_LEVEL;
  const key = await findKey(control, { id });
  if (key && !key.voucherId) return TOP_LEVEL;
  const maker = key?.voucherId ? await voucherReader({ door })(tenantId, key.voucherId) : undefined;
  return maker?.level ?? MEMBER.level;
}
