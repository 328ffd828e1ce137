import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from 'node:crypto';

const CIPHER = 'aes-256-gcm';

/**
 * Encrypts secrets at rest. A sealed secret reads `<key id>.<nonce>.<tag>.<ciphertext>`. It is stored in a column named
 * `sealed_…`, and its owner is the row's `id`, or `tenant_id` where there is none. A rotation finds it by that.
 */
export class Vault {
  readonly keyId: string;
  private readonly key: Buffer;
  private readonly derivationKey: Buffer;
  /** By id: this key, and those whose secrets a rotation has not reached yet. */
  private readonly keys = new Map<string, Buffer>();

  constructor(masterKey: string) {
    this.key = Buffer.from(hkdfSync('sha256', masterKey, '', 'tenantry encryption', 32));
    this.derivationKey = Buffer.from(hkdfSync('sha256', masterKey, '', 'tenantry derivation', 32));
    this.keyId = Buffer.from(hkdfSync('sha256', masterKey, '', 'tenantry key id', 8)).toString('hex');
    this.keys.set(this.keyId, this.key);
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
    const [keyId = '', ...parts] = sealed.split('.');
    const [nonce, tag, ciphertext] = parts.map((part) => Buffer.from(part, 'base64url'));
    const key = this.keys.get(keyId);
    if (!key || !nonce || !tag || !ciphertext) throw new Error('Sealed under another master key.');
    const decipher = createDecipheriv(CIPHER, key, nonce, { authTagLength: 16 });
    decipher.setAAD(Buffer.from(owner)).setAuthTag(tag);
    return Buffer.concat([decipher.update(ciphertext), decipher.final()]).toString();
  }

  /** Its keys, in a form that only `heir` can take up. */
  bequeathTo(heir: Vault): string {
    return heir.seal(JSON.stringify([...this.keys].map(([id, key]) => [id, key.toString('hex')])), heir.keyId);
  }

  inherit(bequest: string): void {
    const keys = JSON.parse(this.open(bequest, this.keyId)) as [string, string][];
    for (const [id, key] of keys) this.keys.set(id, Buffer.from(key, 'hex'));
  }
}
