import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from 'node:crypto';

const CIPHER = 'aes-256-gcm';

/**
 * Encrypts ("seals") secrets at rest, as `<key id>.<nonce>.<tag>.<ciphertext>`.
 *
 * Store the result in a column named `sealed_…`, with the row's `id` as its owner, or `tenant_id` if the table has no
 * `id`. Master key rotation relies on that convention to find every secret.
 */
export class Vault {
  readonly keyId: string;
  private readonly key: Buffer;
  private readonly derivationKey: Buffer;
  /** By key id: the current key, and former keys that an unfinished rotation still needs. */
  private readonly keys = new Map<string, Buffer>();

  constructor(masterKey: string) {
    this.key = Buffer.from(hkdfSync('sha256', masterKey, '', 'tenantry encryption', 32));
    this.derivationKey = Buffer.from(hkdfSync('sha256', masterKey, '', 'tenantry derivation', 32));
    this.keyId = Buffer.from(hkdfSync('sha256', masterKey, '', 'tenantry key id', 8)).toString('hex');
    this.keys.set(this.keyId, this.key);
  }

  /**
   * `owner` is authenticated with the secret (GCM's additional data), so a value copied to another row does not open.
   */
  seal(secret: string, owner: string): string {
    const nonce = randomBytes(12);
    const cipher = createCipheriv(CIPHER, this.key, nonce).setAAD(Buffer.from(owner));
    const ciphertext = Buffer.concat([cipher.update(secret), cipher.final()]);
    const parts = [nonce, cipher.getAuthTag(), ciphertext].map((part) => part.toString('base64url'));
    return [this.keyId, ...parts].join('.');
  }

  /**
   * Derives a secret from `input`. The same input always gives the same secret, and only the master key can compute it.
   */
  derive(purpose: string, input: string): string {
    return createHmac('sha256', this.derivationKey).update(`${purpose}\n${input}`).digest('base64url');
  }

  open(sealed: string, owner: string): string {
    const [keyId = '', ...parts] = sealed.split('.');
    const [nonce, tag, ciphertext] = parts.map((part) => Buffer.from(part, 'base64url'));
    const key = this.keys.get(keyId);
    if (!key || !nonce || !tag || !ciphertext) throw new Error('Sealed under another master key.');
    const decipher = createDecipheriv(CIPHER, key, nonce, { authTagLength: 16 });
    decipher.setAAD(Buffer.from(owner)).setAuthTag(tag);
    return Buffer.concat([decipher.update(ciphertext), decipher.final()]).toString();
  }

  /** This vault's keys, encrypted so that only `next` can import them. */
  exportKeysFor(next: Vault): string {
    return next.seal(JSON.stringify([...this.keys].map(([id, key]) => [id, key.toString('hex')])), next.keyId);
  }

  importFormerKeys(exported: string): void {
    const keys = JSON.parse(this.open(exported, this.keyId)) as [string, string][];
    for (const [id, key] of keys) this.keys.set(id, Buffer.from(key, 'hex'));
  }
}
