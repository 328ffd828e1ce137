import sql from 'sql-template-tag';
import { StartError } from '../core/index.js';
import type { ControlDb } from '../database/index.js';
import type { Vault } from './vault.js';

/** The first start records its master key's id. False when this vault has another key than the recorded one. */
export async function unlock(control: ControlDb, vault: Vault): Promise<boolean> {
  await control.query(sql`INSERT INTO tenantry.master_key (key_id) VALUES (${vault.keyId}) ON CONFLICT DO NOTHING`);
  const [recorded] = await control.query<{ formerKeys: string | null }>(
    sql`SELECT former_keys AS "formerKeys" FROM tenantry.master_key WHERE key_id = ${vault.keyId}`,
  );
  if (recorded?.formerKeys) vault.inherit(recorded.formerKeys);
  return Boolean(recorded);
}

export async function requireMatchingMasterKey(control: ControlDb, vault: Vault): Promise<void> {
  if (await unlock(control, vault)) return;
  throw new StartError('TENANTRY_MASTER_KEY is not the master key that this database was encrypted with.');
}

/** From here on only `next` starts the service, and it can open all that `current` could. */
export async function handOver(control: ControlDb, current: Vault, next: Vault): Promise<void> {
  await control.query(sql`
    UPDATE tenantry.master_key SET key_id = ${next.keyId}, former_keys = ${current.bequeathTo(next)} WHERE key_id = ${current.keyId}`);
}

export async function forgetFormerKeys(control: ControlDb): Promise<void> {
  await control.query(sql`UPDATE tenantry.master_key SET former_keys = NULL`);
}
