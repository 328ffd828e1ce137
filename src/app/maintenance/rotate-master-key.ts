import { renameSync } from 'node:fs';
import sql from 'sql-template-tag';
import { controlPlane } from '../../../migrations/planes.js';
import { messageOf } from '../../platform/core/index.js';
import {
  forgetFormerKeys,
  handOver,
  randomSecret,
  requireMatchingMasterKey,
  unlock,
  Vault,
} from '../../platform/crypto/index.js';
import { MASTER_KEY_FILE, readEnvironment } from '../../platform/environment/index.js';
import { anyInstanceLives } from '../../platform/jobs/index.js';
import type { Tenant } from '../../tenancy/tenants/index.js';
import type { Databases } from '../wiring/index.js';
import { findInstallation, withDatabases, type Installation } from './installation.js';
import { reseal } from './reseal.js';

const NEXT_KEY_FILE = `${MASTER_KEY_FILE}.next`;

/**
 * One statement hands the old key to the new one, so the service can start whenever this is cut off. The old key is
 * forgotten only once every secret has been sealed anew. Running it again finishes the work.
 */
export async function rotateMasterKey(): Promise<{ resealed: number; message: string }> {
  const installation = findInstallation();
  const { config, folder, vault: current } = installation;
  const next = new Vault(nextKeyOf(installation));
  const advice = config.TENANTRY_MASTER_KEY
    ? 'Set TENANTRY_MASTER_KEY to the new key before you start the service.'
    : `The new key is in ${folder.resolve(MASTER_KEY_FILE)}; keep a copy.`;

  return withDatabases(config, { vault: next }, async (databases) => {
    const { control } = databases;
    if (await anyInstanceLives(control)) throw new Error('An instance of Tenantry is running. Stop them all first.');
    if (await unlock(control, current)) await handOver(control, current, next);
    await requireMatchingMasterKey(control, next);
    if (!config.TENANTRY_MASTER_KEY) renameSync(folder.resolve(NEXT_KEY_FILE), folder.resolve(MASTER_KEY_FILE));

    const { resealed, left } = await resealAll(databases, next);
    if (left.length > 0) {
      throw new Error(
        `The key is replaced. ${advice} Some secrets are still under the old one, and still open. Run this again for: ${left.join('; ')}`,
      );
    }
    await forgetFormerKeys(control);
    return { resealed, message: `Encrypted ${resealed} secrets under the new master key. ${advice}` };
  });
}

/** A key that is made here is on disk before the database knows of it, and one from the settings is the operator's to keep. */
function nextKeyOf({ config, folder }: Installation): string {
  const given = readEnvironment().TENANTRY_NEW_MASTER_KEY?.trim();
  if (given ? given.length < 32 : config.TENANTRY_MASTER_KEY) {
    throw new Error('Set TENANTRY_NEW_MASTER_KEY to the new key: any text of 32 characters or more.');
  }
  const next = given && config.TENANTRY_MASTER_KEY ? given : folder.keep(NEXT_KEY_FILE, given || randomSecret());
  if (given && next !== given)
    throw new Error(`An earlier rotation left ${NEXT_KEY_FILE}. Finish it without TENANTRY_NEW_MASTER_KEY.`);
  return next;
}

async function resealAll({ control, stores }: Databases, vault: Vault): Promise<{ resealed: number; left: string[] }> {
  let resealed = await reseal(control, vault, controlPlane.schema);
  const left: string[] = [];
  const tenants = await control.query<Tenant>(
    sql`SELECT id, code, isolation_level AS "isolationLevel", server_id AS "serverId", moving FROM tenantry.tenants`,
  );
  for (const tenant of tenants) {
    try {
      resealed += await stores.enter(tenant, null, (store) => reseal(store, vault));
      if (tenant.moving) left.push(`${tenant.code}, whose move must end first`);
    } catch (error) {
      left.push(`${tenant.code} (${messageOf(error)})`);
    }
  }
  return { resealed, left };
}
