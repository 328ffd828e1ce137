import { createHmac } from 'node:crypto';
import sql from 'sql-template-tag';
import { columnsOf, type ControlDb } from '../database/index.js';
import { HashKeyEntity } from './entities.js';
import { randomSecret } from './tokens.js';
import type { Vault } from './vault.js';

const KEY_ID = '00000000-0000-4000-8000-000000000001';

/** HMAC-SHA256, for a name that must be recognised again without being stored. */
export type KeyedHash = (text: string) => Buffer;

/**
 * The key is random and is stored sealed. One that was derived from the master key would change at a rotation, and
 * the stored hashes could not be made anew, since their names are gone.
 */
export async function loadKeyedHash(control: ControlDb, vault: Vault): Promise<KeyedHash> {
  const [stored] = await control.query(sql`
    INSERT INTO tenantry.hash_keys (id, sealed_key) VALUES (${KEY_ID}, ${vault.seal(randomSecret(), KEY_ID)})
    ON CONFLICT (id) DO UPDATE SET sealed_key = hash_keys.sealed_key
    RETURNING ${columnsOf(HashKeyEntity, ['sealedKey'])}`);
  const key = vault.open(stored?.sealedKey ?? '', KEY_ID);
  return (text) => createHmac('sha256', key).update(text).digest();
}
