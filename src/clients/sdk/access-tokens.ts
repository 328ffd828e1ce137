import { utf8 } from './crypto.js';
import { invalidToken, NotFoundError } from './errors.js';
import type { Jwt, PublicKey } from './jwt.js';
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

const KEYS_FRESH_MS = 300_000;
/** An unknown key id has the keys fetched again, but no more often than this. */
const KEYS_COOLDOWN_MS = 1000;
const MAX_KEY_SETS = 1000;

export class AccessTokens {
  readonly #keySets = new Map<string, { fetchedAt: number; keys: Promise<PublicKey[]> }>();
  #tenantCode: string | undefined;

  constructor(private readonly transport: Transport) {}

  async verify(token: string, verifying: Verifying = {}): Promise<Identity> {
    // Loaded on first use, so that a program which verifies no token never runs jose.
    const { Jwt } = await import('./jwt.js');
    const jwt = new Jwt(token);
    return verifying.offline ? this.#verifyOffline(jwt, verifying) : this.#introspect(token);
  }

  async #introspect(token: string): Promise<Identity> {
    const { active, expiresAt, ...identity } = await method(this.transport, 'POST /tokens/introspect', {
      repeatable: true,
    })({ token });
    if (!active) throw invalidToken();
    return { ...(identity as Required<typeof identity>), expiresAt: new Date(String(expiresAt)) };
  }

  /** A tenant that holds its own secret can write any claim, so only the issuer says whose token this is. */
  async #verifyOffline(jwt: Jwt, { publicUrl = this.transport.baseUrl, secretOf }: Verifying): Promise<Identity> {
    const { iss, aud } = jwt.unverifiedClaims;
    const base = publicUrl.replace(/\/+$/, '');
    const tenantCode = /\/t\/([a-z][a-z0-9_-]{1,49})$/.exec(String(iss))?.[1];
    if (!tenantCode || iss !== `${base}/t/${tenantCode}` || aud !== `${base}/api/v1`) throw invalidToken();
    const key = await this.#keyFor(jwt, tenantCode, secretOf);
    if (!key) throw invalidToken();
    const { exp, sub, sid, email, roles } = await jwt.verify(key);
    if (typeof exp !== 'number' || typeof sub !== 'string' || !Array.isArray(roles)) throw invalidToken();
    if (!(await this.#actsIn(tenantCode))) throw invalidToken();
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

  async #keyFor(
    { header }: Jwt,
    tenantCode: string,
    secretOf: Verifying['secretOf'],
  ): Promise<PublicKey | Uint8Array | undefined> {
    if (header.alg === 'HS256') {
      const secret = await secretOf?.(tenantCode);
      // Copied, because in a sandbox such as Jest's the encoder's bytes are not a `Uint8Array` that jose recognizes.
      return typeof secret === 'string' && secret !== '' ? Uint8Array.from(utf8(secret)) : undefined;
    }
    if (header.alg !== 'ES256') return undefined;
    const find = async (maxAge: number): Promise<PublicKey | undefined> =>
      (await this.#keysOf(tenantCode, maxAge)).find(({ kid, alg }) => kid === header.kid && alg === 'ES256');
    return (await find(KEYS_FRESH_MS)) ?? find(KEYS_COOLDOWN_MS);
  }

  #keysOf(tenantCode: string, maxAge: number): Promise<PublicKey[]> {
    const known = this.#keySets.get(tenantCode);
    if (known && Date.now() - known.fetchedAt < maxAge) return known.keys;
    const keys = this.transport.send({ method: 'GET', path: `/t/${tenantCode}/jwks`, repeatable: true }).then(
      (set) => (set as { keys: PublicKey[] }).keys,
      (error: unknown) => {
        this.#keySets.delete(tenantCode);
        if (known && !(error instanceof NotFoundError)) this.#keySets.set(tenantCode, known);
        throw error instanceof NotFoundError ? invalidToken() : error;
      },
    );
    const [oldest = ''] = this.#keySets.keys();
    if (this.#keySets.size >= MAX_KEY_SETS) this.#keySets.delete(oldest);
    this.#keySets.set(tenantCode, { fetchedAt: Date.now(), keys });
    return keys;
  }
}
