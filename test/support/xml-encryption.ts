import { createCipheriv, randomBytes } from 'node:crypto';
import { createRequire } from 'node:module';
import { pemOf } from './saml.js';

const requireAsSamlify = createRequire(createRequire(import.meta.url).resolve('samlify'));
const { publicEncryptOaep } = requireAsSamlify('@authenio/xml-encryption/lib/oaep.js');

const XENC = 'http://www.w3.org/2001/04/xmlenc#';
const XENC11 = 'http://www.w3.org/2009/xmlenc11#';
const DSIG = 'http://www.w3.org/2000/09/xmldsig#';
export const DIGESTS = {
  sha1: `${DSIG}sha1`,
  sha224: 'http://www.w3.org/2001/04/xmldsig-more#sha224',
  sha256: `${XENC}sha256`,
  sha384: 'http://www.w3.org/2001/04/xmldsig-more#sha384',
  sha512: `${XENC}sha512`,
  ripemd160: `${XENC}ripemd160`,
};

const cipherData = (bytes) => `<e:CipherData><e:CipherValue>${bytes.toString('base64')}</e:CipherValue></e:CipherData>`;

/** `text` inside SAML's element `container`, with one key for each certificate. */
export function encrypted(container, text, certificates, options = {}) {
  const { digest = 'sha256', mgf = 'sha256', cipher = 'aes256-gcm', beside = false, label = '' } = options;
  const [, bits, mode] = /(\d+)-(\w+)/.exec(cipher);
  const key = randomBytes(Number(bits) / 8);
  const iv = randomBytes(mode === 'gcm' ? 12 : 16);
  const aes = createCipheriv(`aes-${bits}-${mode}`, key, iv);
  const data = Buffer.concat([iv, aes.update(text), aes.final(), ...(mode === 'gcm' ? [aes.getAuthTag()] : [])]);
  const oaep = { oaepHash: digest, mgf1Hash: mgf, oaepLabel: Buffer.from(label) };
  const keys = [certificates].flat().map(
    (certificate) => `<e:EncryptedKey><e:EncryptionMethod Algorithm="${XENC11}rsa-oaep">
      ${label && `<e:OAEPparams>${btoa(label)}</e:OAEPparams>`}
      <d:DigestMethod Algorithm="${DIGESTS[digest]}"/><m:MGF xmlns:m="${XENC11}" Algorithm="${XENC11}mgf1${mgf}"/>
      </e:EncryptionMethod>${cipherData(publicEncryptOaep(pemOf(certificate), key, oaep))}</e:EncryptedKey>`,
  );
  return `<saml:${container} xmlns:e="${XENC}" xmlns:d="${DSIG}"><e:EncryptedData Type="${XENC}Element">
    <e:EncryptionMethod Algorithm="${mode === 'gcm' ? XENC11 : XENC}${cipher}"/>
    ${beside ? '' : `<d:KeyInfo>${keys.join('')}</d:KeyInfo>`}${cipherData(data)}
    </e:EncryptedData>${beside ? keys.join('') : ''}</saml:${container}>`;
}
