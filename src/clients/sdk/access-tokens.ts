import { isHmacOf, utf8, webCrypto } from './crypto.js';
import { AuthenticationError, NotFoundError } from './errors.js';
import { method } from './methods.js';
import { isId, type Transport } from './transport.js';

export interface Identity {
  userId: string;
  sessionId: string;
  /** From the verified issuer. */
  tenantCode: string;
  email: string | null;
  roles: string[];
  expiresAt: Date;
  /** Only introspection gives these two. */
  tenantId?: string;
  permissions?: string[];
}

export interface Verifying {
  /** Check the signature here, and do not ask Tenantry. A session that has ended is then good until its token expires. */
  offline?: boolean;
  /** Offline: Tenantry's public URL, when `baseUrl` is another way to it. */
  publicUrl?: string;
  /** Offline: the signing secret of a tenant that has one. */
  secretOf?(tenantCode: string): string | undefined | Promise<string | undefined>;
}

interface PublicKey {
  kid: string;
  alg: string;
  kty: string;
  crv: string;
  x: string;
  y: string;
}

interface Token {
  header: Record<string, unknown>;
  claims: Record<string, unknown>;
  signed: string;
  signature: Uint8Array<ArrayBuffer>;
}

const KEYS_FRESH_MS = 300_000;
/** An unknown key id has the keys fetched again, but no more often than this. */
const KEYS_COOLDOWN_MS = 1000;
const MAX_KEY_SETS = 1000;

const invalid = (message = 'This token is not valid.'): AuthenticationError =>
  new AuthenticationError(message, { statusCode: 401, code: 'INVALID_TOKEN' });

export class AccessTokens {
  readonly #keySets = new Map<string, { fetchedAt: number; keys: Promise<PublicKey[]> }>();
  #tenantCode: string | undefined;

  constructor(private readonly transport: Transport) {}

  async verify(token: string, verifying: Verifying = {}): Promise<Identity> {
    const parts = parse(token);
    return verifying.offline ? this.#verifyOffline(parts, verifying) : this.#introspect(token);
  }

  async #introspect(token: string): Promise<Identity> {
    const { active, expiresAt, ...identity } = await method(this.transport, 'POST /tokens/introspect', {
      repeatable: true,
    })({ token });
    if (!active) throw invalid();
    return { ...(identity as Required<typeof identity>), expiresAt: new Date(String(expiresAt)) };
  }

  /** A tenant that holds its own secret can write any claim, so only the issuer says whose token this is. */
  async #verifyOffline(token: Token, { publicUrl = this.transport.baseUrl, secretOf }: Verifying): Promise<Identity> {
    const { iss, aud, exp, sub, sid, email, roles } = token.claims;
    const base = publicUrl.replace(/\/+$/, '');
    const tenantCode = /\/t\/([a-z][a-z0-9_-]{1,49})$/.exec(String(iss))?.[1];
    if (!tenantCode || iss !== `${base}/t/${tenantCode}` || aud !== `${base}/api/v1`) throw invalid();
    if (!(await this.#isSignedBy(tenantCode, token, secretOf))) throw invalid();
    if (typeof exp !== 'number' || typeof sub !== 'string' || !Array.isArray(roles)) throw invalid();
    if (exp * 1000 <= Date.now()) throw invalid('This access token has expired.');
    if (!(await this.#actsIn(tenantCode))) throw invalid();
    return {
      userId: sub,
      sessionId: String(sid),
      tenantCode,
      email: typeof email === 'string' ? email : null,
      roles: roles.map(String),
      expiresAt: new Date(exp * 1000),
    };
  }

  /** A client for one tenant takes only that tenant's tokens, as introspection does. */
  async #actsIn(tenantCode: string): Promise<boolean> {
    const { tenant } = this.transport;
    if (!tenant) return true;
    this.#tenantCode ??= isId(tenant) ? (await method(this.transport, 'GET /tenants/me')()).code : tenant.toLowerCase();
    return this.#tenantCode === tenantCode;
  }

  async #isSignedBy(
    tenantCode: string,
    { header, signed, signature }: Token,
    secretOf: Verifying['secretOf'],
  ): Promise<boolean> {
    if (header.alg === 'HS256') {
      const secret = await secretOf?.(tenantCode);
      return typeof secret === 'string' && secret !== '' && isHmacOf(signature, secret, signed);
    }
    const find = async (maxAge: number): Promise<PublicKey | undefined> =>
      (await this.#keysOf(tenantCode, maxAge)).find(({ kid, alg }) => kid === header.kid && alg === 'ES256');
    const jwk = header.alg === 'ES256' && ((await find(KEYS_FRESH_MS)) ?? (await find(KEYS_COOLDOWN_MS)));
    if (!jwk) return false;
    const { subtle } = await webCrypto();
    const key = await subtle.importKey('jwk', jwk, { name: 'ECDSA', namedCurve: 'P-256' }, false, ['verify']);
    return subtle.verify({ name: 'ECDSA', hash: 'SHA-256' }, key, signature, utf8(signed));
  }

  #keysOf(tenantCode: string, maxAge: number): Promise<PublicKey[]> {
    const known = this.#keySets.get(tenantCode);
    if (known && Date.now() - known.fetchedAt < maxAge) return known.keys;
    const keys = this.transport.send({ method: 'GET', path: `/t/${tenantCode}/jwks`, repeatable: true }).then(
      (set) => (set as { keys: PublicKey[] }).keys,
      (error: unknown) => {
        this.#keySets.delete(tenantCode);
        if (known && !(error instanceof NotFoundError)) this.#keySets.set(tenantCode, known);
        throw error instanceof NotFoundError ? invalid() : error;
      },
    );
    const [oldest = ''] = this.#keySets.keys();
    if (this.#keySets.size >= MAX_KEY_SETS) this.#keySets.delete(oldest);
    this.#keySets.set(tenantCode, { fetchedAt: Date.now(), keys });
    return keys;
  }
}

function parse(token: string): Token {
  const bytesOf = (part: string): Uint8Array<ArrayBuffer> =>
    Uint8Array.from(atob(part.replaceAll('-', '+').replaceAll('_', '/')), (character) => character.charCodeAt(0));
  const objectOf = (part: string): Record<string, unknown> =>
    Object(JSON.parse(new TextDecoder().decode(bytesOf(part))));
  try {
    const [, header = '', claims = '', signature = ''] = /^([\w-]+)\.([\w-]+)\.([\w-]+)$/.exec(token.trim()) ?? [];
    return {
      header: objectOf(header),
      claims: objectOf(claims),
      signed: `${header}.${claims}`,
      signature: bytesOf(signature),
    };
  } catch {
    throw invalid();
  }
}
