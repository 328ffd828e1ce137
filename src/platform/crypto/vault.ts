import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from 'node:crypto';
import sql from 'sql-template-tag';
import type { Db } from '../database/transaction.js';
import { StartError } from '../errors.js';

const CIPHER = 'aes-256-gcm';

/** Encrypts secrets at rest. A sealed secret reads `<key id>.<nonce>.<tag>.<ciphertext>`. */
export class Vault {
  readonly keyId: string;
  private readonly key: Buffer;
  private readonly derivationKey: Buffer;

  constructor(masterKey: string) {
    this.key = Buffer.from(hkdfSync('sha256', masterKey, '', 'tenantry encryption', 32));
    this.derivationKey = Buffer.from(hkdfSync('sha256', masterKey, '', 'tenantry derivation', 32));
    this.keyId = Buffer.from(hkdfSync('sha256', masterKey, '', 'tenantry key id', 8)).toString('hex');
  }

  /** `owner` must be given again to open it, so a secret copied to another row is worthless. */
  seal(secret: string, owner: string): string {
    const nonce = randomBytes(12);
    const cipher = createCipheriv(CIPHER, this.key, nonce).setAAD(Buffer.from(owner));
    const ciphertext = Buffer.concat([cipher.update(secret), cipher.final()]);
    const parts = [nonce, cipher.getAuthTag(), ciphertext].map((part) => part.toString('base64url'));
    return [this.keyId, ...parts].join('.');
  }

  /** A secret that only the master key can make from `input`, and makes again. */
  derive(purpose: string, input: string): string {
    return createHmac('sha256', this.derivationKey).update(`${purpose}\n${input}`).digest('base64url');
  }

  open(sealed: string, owner: string): string {
    const [keyId, ...parts] = sealed.split('.');
    const [nonce, tag, ciphertext] = parts.map((part) => Buffer.from(part, 'base64url'));
    if (keyId !== this.keyId || !nonce || !tag || !ciphertext) throw new Error('Sealed under another master key.');
    const decipher = createDecipheriv(CIPHER, this.key, nonce, { authTagLength: 16 });
    decipher.setAAD(Buffer.from(owner)).setAuthTag(tag);
    return Buffer.concat([decipher.update(ciphertext), decipher.final()]).toString();
  }
}

/** The first start records its master key's id, and every later one must bring the same key. */
export async function requireMatchingMasterKey(control: Db, vault: Vault): Promise<void> {
  await control.query(sql`INSERT INTO tenantry.master_key (key_id) VALUES (${vault.keyId}) ON CONFLICT DO NOTHING`);
  const matching = await control.query(sql`SELECT FROM tenantry.master_key WHERE key_id = ${vault.keyId}`);
  if (matching.length === 0) {
    throw new StartError('TENANTRY_MASTER_KEY is not the master key that this database was encrypted with.');
  }
}
