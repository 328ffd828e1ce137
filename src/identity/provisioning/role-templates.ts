import { LRUCache } from 'lru-cache';
import sql from 'sql-template-tag';
import type { Job } from '../../platform/jobs/index.js';
import { lockAdministration } from '../../tenancy/api-auth/index.js';
import { forEachTenant, type CatchUp, type TenantDb, type TenantJobDependencies } from '../../tenancy/tenants/index.js';
import {
  findMappings,
  findRoles,
  FOLLOW_TEMPLATES_JOB,
  followTemplates,
  listHolders,
  lockMappings,
  readFollowedVersion,
  type TemplateCache,
  type TemplateSet,
} from '../roles/index.js';
import { remapMatching } from './mapped-roles.js';
import { endOutrankedCredentials } from './promotions.js';
import { settleProviderRoles } from './provider-roles.js';

/** Brings a tenant's roles up to the templates. It costs no statement once this instance knows that they are. */
export function templateFollower(templates: TemplateCache): CatchUp {
  const followed = new LRUCache<string, { version: number; done: Promise<void> }>({ max: 100_000 });
  return async (tenantId, asSystem) => {
    const set = await templates.current();
    if (set.version === 0) return;
    const known = followed.get(tenantId);
    if (known && known.version >= set.version) return known.done;
    const done = asSystem((db) => catchUpWithTemplates(db, set));
    followed.set(tenantId, { version: set.version, done });
    done.catch(() => followed.delete(tenantId));
    return done;
  };
}

export async function catchUpWithTemplates(db: TenantDb, set: TemplateSet): Promise<void> {
  if ((await readFollowedVersion(db)) >= set.version) return;
  lockAdministration(db);
  lockMappings(db);
  // Another instance may have done it while the locks were awaited.
  if ((await readFollowedVersion(db)) >= set.version) return;

  const levels = new Map(set.templates.map(({ id, level }) => [id, level]));
  const roles = await findRoles(db, sql`template_id IS NOT NULL AND NOT built_in`);
  const moved = roles
    .map(({ id, level, templateId }) => ({ id, was: level, level: levels.get(templateId ?? '') ?? level }))
    .filter(({ was, level }) => was !== level);
  for (const { id, level } of moved)
    await endOutrankedCredentials(db, await listHolders(db, id, ['mapping', 'provider']), level);
  await followTemplates(db, set);
  for (const { id } of moved) await reconsiderHolders(db, id);
}

/** Ceilings, and the trust in a provider, go by a role's level. */
async function reconsiderHolders(db: TenantDb, roleId: string): Promise<void> {
  for (const mapping of await findMappings(db, sql`role_id = ${roleId}`)) await remapMatching(db, mapping);
  const holders = await listHolders(db, roleId, ['provider']);
  await settleProviderRoles(
    db,
    holders.map(({ userId }) => userId),
  );
}

/** A tenant whose store is down is skipped, and catches up when it is next used. */
export function followTemplatesJob(dependencies: TenantJobDependencies): Job {
  return {
    name: FOLLOW_TEMPLATES_JOB,
    async run(_, { signal }) {
      await forEachTenant(dependencies, async (tenantId) => {
        if (!signal?.aborted) await dependencies.transactions.catchUp(tenantId);
      });
      signal?.throwIfAborted();
    },
  };
}
