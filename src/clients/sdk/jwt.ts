import { decodeJwt, decodeProtectedHeader, errors, jwtVerify } from 'jose';
import { webCrypto } from './crypto.js';
import { invalidToken } from './errors.js';

export interface PublicKey {
  kid: string;
  alg: string;
  kty: string;
}

/** Three parts in base64url, with no padding or spaces (RFC 7515, section 7.1). */
const COMPACT_FORM = /^[\w-]+\.[\w-]+\.[\w-]+$/;

/** A well-formed token. Until `verify` resolves, what it says serves only to choose a key. */
export class Jwt {
  readonly header: { alg?: string; kid?: string; typ?: string };
  readonly unverifiedClaims: Record<string, unknown>;
  private readonly text: string;

  constructor(token: string) {
    try {
      this.text = token.trim();
      this.header = decodeProtectedHeader(this.text);
      this.unverifiedClaims = decodeJwt(this.text);
    } catch {
      throw invalidToken();
    }
    if (!COMPACT_FORM.test(this.text)) throw invalidToken();
  }

  /** Checks the signature and the expiry, and gives the claims. A secret verifies only HS256, and a public key only its own algorithm. */
  async verify(key: PublicKey | Uint8Array): Promise<Record<string, unknown>> {
    // On Node 18, jose has no Web Crypto until this has loaded it.
    await webCrypto();
    try {
      const { payload } = await jwtVerify(this.text, key, {
        algorithms: [key instanceof Uint8Array ? 'HS256' : key.alg],
      });
      return payload;
    } catch (error) {
      if (error instanceof errors.JWTExpired) throw invalidToken('This access token has expired.');
      throw error instanceof errors.JOSEError ? invalidToken() : error;
    }
  }
}
