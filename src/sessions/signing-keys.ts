import { generateKeyPairSync } from 'node:crypto';
import sql from 'sql-template-tag';
import type { Change } from '../events/record.js';
import type { Vault } from '../platform/crypto/vault.js';
import { newId } from '../platform/ids.js';

export function createSigningKey(change: Change, vault: Vault): string {
  const id = newId();
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const sealed = vault.seal(JSON.stringify(privateKey.export({ format: 'jwk' })), id);
  change.send(sql`
    INSERT INTO signing_keys (id, algorithm, public_jwk, sealed_secret, created_at)
    VALUES (${id}, 'ES256', ${publicKey.export({ format: 'jwk' })}, ${sealed}, ${change.now})`);
  return id;
}
