// The signature and digest algorithms that are accepted, in the shape that xml-crypto takes. Their names are RFC 9231's.
import { constants, createHash, createPublicKey, verify, type SigningOptions } from 'node:crypto';

const MORE = 'http://www.w3.org/2001/04/xmldsig-more#';
const XMLENC = 'http://www.w3.org/2001/04/xmlenc#';

const PSS = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
/** XML Signature 1.1, 6.4.3: the two numbers side by side, and not in DER. */
const ECDSA = { dsaEncoding: 'ieee-p1363' } as const;

interface SignatureAlgorithm {
  verifySignature(signedInfo: string, publicKey: string, signature: string): boolean;
}

export const SIGNATURES = new Map<string, SignatureAlgorithm>(
  ['sha256', 'sha384', 'sha512'].flatMap((hash) => [
    [`${MORE}rsa-${hash}`, signatureAlgorithm(hash, 'rsa')],
    [`${MORE}ecdsa-${hash}`, signatureAlgorithm(hash, 'ec', ECDSA)],
    [`http://www.w3.org/2007/05/xmldsig-more#${hash}-rsa-MGF1`, signatureAlgorithm(hash, 'rsa', PSS)],
  ]),
);

export const DIGESTS = new Map(
  [`${XMLENC}sha256`, `${MORE}sha384`, `${XMLENC}sha384`, `${XMLENC}sha512`].map((uri) => [
    uri,
    { getHash: (xml: string) => createHash(nameOf(uri)).update(xml).digest('base64') },
  ]),
);

/** The part of an algorithm's URI that people know it by. */
export function nameOf(uri: string): string {
  return uri.slice(uri.lastIndexOf('#') + 1);
}

/** A key of another type fails like a wrong key, so that the provider's next certificate is tried. */
function signatureAlgorithm(hash: string, keyType: string, options: SigningOptions = {}): SignatureAlgorithm {
  return {
    verifySignature(signedInfo, publicKey, signature) {
      const key = createPublicKey(publicKey);
      if (!key.asymmetricKeyType?.startsWith(keyType)) return false;
      try {
        return verify(hash, Buffer.from(signedInfo), { key, ...options }, Buffer.from(signature, 'base64'));
      } catch {
        // An ECDSA signature made on another curve has another length.
        return false;
      }
    },
  };
}
