// XML Encryption 1.1: RSA-OAEP for the key (5.5.2), and AES for the data (5.2).
import { createDecipheriv, privateDecrypt, type CipherGCMTypes } from 'node:crypto';
import type { XmlNode } from 'libxml2-wasm';
import { excerpt } from '../../../platform/core/index.js';
import { nameOf } from './algorithms.js';
import { privateDecryptOaep } from './samlify.js';
import { SamlProblem } from './tasks.js';
import { all, textAt } from './xml.js';

/** Each costs an RSA operation, which a stranger can ask for. */
const MAX_KEYS = 10;
const BLOCK_BYTES = 16;
const GCM = { ivBytes: 12, tagBytes: 16 };
const WEAK = ['rsa-1_5', 'tripledes-cbc'];

/** The text inside an EncryptedAssertion, EncryptedID or EncryptedAttribute. `what` names it for the admin. */
export function decryptText(container: XmlNode, privateKey: string, what: string): string {
  const problem = (explanation: string): SamlProblem => new SamlProblem('NOT_DECRYPTED', `Its ${what} ${explanation}`);
  const [, bits = '', mode = ''] = algorithmAt(
    container,
    'e:EncryptedData/e:EncryptionMethod',
    /^aes(128|192|256)-(cbc|gcm)$/,
  );
  const keys = encryptedKeysOf(container);
  if (keys.length === 0) throw problem('comes without an EncryptedKey. Have the provider send the key with the data.');

  const key = unwrapAny(keys, privateKey);
  if (!key) {
    throw problem("is encrypted to another key. Give the provider the certificate in this connection's metadata.");
  }
  try {
    const data = bytesAt(container, 'e:EncryptedData/e:CipherData/e:CipherValue');
    return (mode === 'gcm' ? decryptGcm : decryptCbc)(`aes-${bits}-${mode}`, key, data).toString();
  } catch {
    throw problem(
      `does not decrypt as aes${bits}-${mode} with the key that came with it: it was altered or cut short.`,
    );
  }
}

/** A key is inside the data's KeyInfo, beside the data, or elsewhere under the id that KeyInfo names (SAML Core, 2.2.4). */
function encryptedKeysOf(container: XmlNode): XmlNode[] {
  const uri = textAt(container, 'e:EncryptedData/ds:KeyInfo/ds:RetrievalMethod/@URI');
  const named = uri ? all(container, '//e:EncryptedKey').filter((key) => `#${textAt(key, '@Id')}` === uri) : [];
  const near = all(container, 'e:EncryptedData/ds:KeyInfo/e:EncryptedKey | e:EncryptedKey');
  return [...named, ...near].slice(0, MAX_KEYS);
}

/** A provider may send a key for each of several recipients. An algorithm is blamed only if no key could be tried. */
function unwrapAny(encryptedKeys: XmlNode[], privateKey: string): Buffer | undefined {
  const problems: SamlProblem[] = [];
  for (const encryptedKey of encryptedKeys) {
    try {
      return unwrap(encryptedKey, privateKey);
    } catch (error) {
      if (error instanceof SamlProblem) problems.push(error);
    }
  }
  if (problems.length === encryptedKeys.length) throw problems[0];
  return undefined;
}

function unwrap(encryptedKey: XmlNode, key: string): Buffer {
  algorithmAt(encryptedKey, 'e:EncryptionMethod', /^rsa-oaep(-mgf1p)?$/);
  const parameter = (name: string): string => `e:EncryptionMethod/*[local-name() = '${name}']`;
  const digests = /^(sha(1|224|256|384|512)|ripemd160)$/;
  const masks = /^mgf1(?:with)?(sha(?:1|224|256|384|512))$/;
  const [oaepHash] = algorithmAt(encryptedKey, parameter('DigestMethod'), digests, 'sha1');
  const [, mgf1Hash = ''] = algorithmAt(encryptedKey, parameter('MGF'), masks, 'mgf1sha1');
  const oaepLabel = bytesAt(encryptedKey, parameter('OAEPparams'));
  const wrapped = bytesAt(encryptedKey, 'e:CipherData/e:CipherValue');
  // Node cannot give the mask a hash of its own.
  if (oaepHash !== mgf1Hash) return privateDecryptOaep(key, wrapped, { oaepHash, mgf1Hash, oaepLabel });
  return privateDecrypt({ key, oaepHash, ...(oaepLabel.length > 0 && { oaepLabel }) }, wrapped);
}

function algorithmAt(node: XmlNode, path: string, accepted: RegExp, fallback = ''): RegExpExecArray {
  const name = nameOf(textAt(node, `${path}/@Algorithm`) ?? fallback).toLowerCase();
  const match = accepted.exec(name);
  if (match) return match;
  const advice = 'Set AES, and RSA-OAEP with SHA-256, at the provider.';
  if (WEAK.includes(name)) {
    const known = name === 'rsa-1_5' ? 'RSA 1.5' : 'Triple DES';
    throw new SamlProblem('WEAK_ENCRYPTION', `It is encrypted with ${known}, which is not safe. ${advice}`);
  }
  const cause = name ? `uses ${excerpt(name, 100)}, which is not supported` : 'names no algorithm';
  throw new SamlProblem('NOT_DECRYPTED', `Its encryption ${cause}. ${advice}`);
}

function bytesAt(node: XmlNode, path: string): Buffer {
  return Buffer.from(textAt(node, path) ?? '', 'base64');
}

function decryptGcm(cipher: string, key: Buffer, data: Buffer): Buffer {
  const iv = data.subarray(0, GCM.ivBytes);
  const decipher = createDecipheriv(cipher as CipherGCMTypes, key, iv, { authTagLength: GCM.tagBytes });
  decipher.setAuthTag(data.subarray(-GCM.tagBytes));
  return Buffer.concat([decipher.update(data.subarray(GCM.ivBytes, -GCM.tagBytes)), decipher.final()]);
}

/** Only the padding's last byte is defined, so OpenSSL's check of the others is switched off. */
function decryptCbc(cipher: string, key: Buffer, data: Buffer): Buffer {
  const decipher = createDecipheriv(cipher, key, data.subarray(0, BLOCK_BYTES)).setAutoPadding(false);
  const padded = Buffer.concat([decipher.update(data.subarray(BLOCK_BYTES)), decipher.final()]);
  const padding = padded.at(-1) ?? 0;
  if (padding < 1 || padding > BLOCK_BYTES) throw new Error('The padding is invalid.');
  return padded.subarray(0, -padding);
}
