import sql from 'sql-template-tag';
import { StartError } from '../core/index.js';
import { columnsOf, type ControlDb } from '../database/index.js';
import { MasterKeyEntity } from './entities.js';
import type { Vault } from './vault.js';

/**
 * Checks the vault's key against the one that the database recorded on its first start, and returns whether they match.
 * It also loads the former keys of an unfinished rotation.
 */
export async function unlockVault(control: ControlDb, vault: Vault): Promise<boolean> {
  await control.query(sql`INSERT INTO tenantry.master_key (key_id) VALUES (${vault.keyId}) ON CONFLICT DO NOTHING`);
  const [recorded] = await control.query(
    sql`SELECT ${columnsOf(MasterKeyEntity, ['formerKeys'])} FROM tenantry.master_key WHERE key_id = ${vault.keyId}`,
  );
  if (recorded?.formerKeys) vault.importFormerKeys(recorded.formerKeys);
  return Boolean(recorded);
}

export async function requireMatchingMasterKey(control: ControlDb, vault: Vault): Promise<void> {
  if (await unlockVault(control, vault)) return;
  throw new StartError('TENANTRY_MASTER_KEY is not the master key that this database was encrypted with.');
}

/**
 * Makes `next` the only key that starts the service. The old keys are stored encrypted under it, so existing secrets
 * still open.
 */
export async function replaceMasterKey(control: ControlDb, current: Vault, next: Vault): Promise<void> {
  await control.query(sql`
    UPDATE tenantry.master_key SET key_id = ${next.keyId}, former_keys = ${current.exportKeysFor(next)} WHERE key_id = ${current.keyId}`);
}

export async function forgetFormerKeys(control: ControlDb): Promise<void> {
  await control.query(sql`UPDATE tenantry.master_key SET former_keys = NULL`);
}
