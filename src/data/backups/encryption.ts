// A backup's outer layer: a header, and then chunks under AES-256-GCM. A chunk's nonce holds its number and whether it is
// the last (the STREAM construction), so none can be changed, moved or left off unnoticed.
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import type { Vault } from '../../platform/crypto/index.js';
import { ByteReader } from './byte-reader.js';

export const MAGIC = 'Tenantry backup ';
const FORMAT = 1;
const HEADER = /^Tenantry backup (\d+) ([0-9a-f]{16}) ([0-9a-f]{64})\n$/;
const HEADER_BYTES = 100;
const CHUNK_BYTES = 64 * 1024;
const TAG_BYTES = 16;
const CIPHER = 'aes-256-gcm';

/** The header has a random salt, so each file has its own key, and a changed header gives another. */
function keyOf(vault: Vault, header: string): Buffer {
  return Buffer.from(vault.derive('backup', header), 'base64url');
}

function nonceOf(index: number, isLast: boolean): Buffer {
  const nonce = Buffer.alloc(12);
  nonce.writeUIntBE(index, 5, 6);
  nonce[11] = Number(isLast);
  return nonce;
}

/** The last chunk is the one that is not full, so it may be empty. */
export async function* encrypt(plain: AsyncIterable<Buffer>, vault: Vault): AsyncGenerator<Buffer> {
  const header = `${MAGIC}${FORMAT} ${vault.keyId} ${randomBytes(32).toString('hex')}\n`;
  const key = keyOf(vault, header);
  const reader = new ByteReader(plain);
  yield Buffer.from(header);
  for (let index = 0, isLast = false; !isLast; index++) {
    const chunk = await reader.read(CHUNK_BYTES);
    isLast = chunk.length < CHUNK_BYTES;
    const cipher = createCipheriv(CIPHER, key, nonceOf(index, isLast));
    yield Buffer.concat([cipher.update(chunk), cipher.final(), cipher.getAuthTag()]);
  }
}

/** No byte is given out before its chunk has been authenticated. */
export async function* decrypt(encrypted: AsyncIterable<Buffer>, vault: Vault): AsyncGenerator<Buffer> {
  const reader = new ByteReader(encrypted);
  const header = (await reader.read(HEADER_BYTES)).toString('latin1');
  const [, format, keyId] = HEADER.exec(header) ?? [];
  if (!format) throw new Error('It is no backup of Tenantry, or its start is damaged.');
  if (Number(format) !== FORMAT)
    throw new Error('It was made by a newer version of Tenantry, or its start is damaged.');
  if (keyId !== vault.keyId)
    throw new Error('It was made under another master key. Set TENANTRY_MASTER_KEY to the one of that time.');
  const key = keyOf(vault, header);
  for (let index = 0, isLast = false; !isLast; index++) {
    const chunk = await reader.read(CHUNK_BYTES + TAG_BYTES);
    isLast = chunk.length < CHUNK_BYTES + TAG_BYTES;
    yield open(chunk, key, index, isLast);
  }
}

function open(chunk: Buffer, key: Buffer, index: number, isLast: boolean): Buffer {
  try {
    const decipher = createDecipheriv(CIPHER, key, nonceOf(index, isLast), { authTagLength: TAG_BYTES });
    const plain = decipher.setAuthTag(chunk.subarray(-TAG_BYTES)).update(chunk.subarray(0, -TAG_BYTES));
    decipher.final();
    return plain;
  } catch {
    const offset = HEADER_BYTES + index * (CHUNK_BYTES + TAG_BYTES);
    throw new Error(`It is damaged${isLast ? ' or cut short' : ''}, after byte ${offset}.`);
  }
}
