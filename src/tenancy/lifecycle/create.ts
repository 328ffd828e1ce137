import { randomBytes } from 'node:crypto';
import { AppError, newId } from '../../platform/core/index.js';
import { NO_ORIGIN } from '../../platform/http/index.js';
import { createPrimaryKey, type Caller } from '../api-auth/index.js';
import { recordEvent, type Actor, type ControlChange } from '../events/index.js';
import { claimOrphan, destroyOrphan, listAsOrphan, type IsolationLevel } from '../stores/index.js';
import { insertTenant, reserveCode, type Tenant, type TenantFields, type Work } from '../tenants/index.js';
import type { LifecycleDependencies } from './dependencies.js';
import { currentTenant, transition } from './lifecycle.js';
import { lockPlan } from './plan-names.js';

export interface NewTenant extends TenantFields {
  code?: string | undefined;
  isolationLevel: IsolationLevel;
}

/**
 * Makes a tenant, with `fill` writing its first rows. The tenant's own row commits last: until then nobody can see it,
 * and if the process dies its code and owner are free again at once.
 */
export function createTenant<Filled>(
  dependencies: LifecycleDependencies,
  author: Caller | Actor,
  input: NewTenant,
  fill: Work<Filled>,
): Promise<{ tenant: Tenant; apiKey: string; filled: Filled }> {
  const { control, stores, transactions, clock, storeWork } = dependencies;
  return storeWork(async () => {
    const placement = { id: newId(), isolationLevel: input.isolationLevel, serverId: null };
    await listAsOrphan(control, placement, clock.now());
    try {
      return await transactions.inControl(placement.id, author, async (change) => {
        if (!(await claimOrphan(change, placement))) throw new AppError('UNAVAILABLE', 'It took too long. Try again.');
        await lockPlan(change, input.plan);
        await insertTenant(change, { ...input, ...placement, code: await chooseCode(change, input) });
        const { id: keyId, key: apiKey } = await createPrimaryKey(
          change,
          'creator' in author ? author.creator : { ...author, name: null },
        );
        const pending = await currentTenant(change);
        await stores.build(placement);
        await stores.setEpoch(placement, 0);
        const filled = await stores.enter(placement, 0, (store) => {
          const db = { ...change, ...store, origin: NO_ORIGIN, tenant: pending, keyedHash: transactions.keyedHash };
          const { code, name, plan, region, isolationLevel } = pending;
          recordEvent(db, 'tenant.provisioned', { code, name, plan, region, isolationLevel, keyId });
          return fill(db);
        });
        const tenant = await transition({ ...change, tenant: pending }, 'activate');
        return { tenant, apiKey, filled };
      });
    } catch (error) {
      await destroyOrphan(dependencies, placement);
      throw error;
    }
  });
}

async function chooseCode(change: ControlChange, { code, name }: NewTenant): Promise<string> {
  if (code) {
    if (await reserveCode(change, code)) return code;
    throw new AppError('CONFLICT', `The code "${code}" is taken. A code is never used twice, even after a deletion.`);
  }
  const stem = codeFromName(name);
  let candidate = stem;
  while (!(await reserveCode(change, candidate))) candidate = `${stem}-${randomBytes(3).toString('hex')}`;
  return candidate;
}

/** Short enough to leave room for a suffix. */
function codeFromName(name: string): string {
  const plain = name.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  const words = plain.match(/[a-z0-9]+/g) ?? [];
  const usable = /^[a-z]./.test(words.join('-')) ? words : ['tenant', ...words];
  return usable.join('-').slice(0, 43).replace(/-$/, '');
}
