import { createLocalJWKSet, errors, type CryptoKey, type JSONWebKeySet, type JWTVerifyGetKey } from 'jose';
import { LRUCache } from 'lru-cache';
import { Refusal } from '../../identity/auth-log/index.js';
import {
  addSeconds,
  decodeText,
  excerpt,
  messageOf,
  MINUTE,
  parseJson,
  type Clock,
} from '../../platform/core/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import type { Refetches } from './refetches.js';

export const SHARED_ALGORITHMS = ['HS256', 'HS384', 'HS512'];
export const PUBLISHED_ALGORITHMS = 'RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519'.split(' ');

/** How long a key that the provider has withdrawn may still be trusted. */
const MAX_AGE = 10 * MINUTE;
const MAX_KEYS_TRIED = 10;

type Verify<Result> = (key: JWTVerifyGetKey) => Promise<Result>;

interface Entry {
  url: string;
  fetched?: { keys: JWTVerifyGetKey; until: Date };
  /** Sign-ins that need the keys at the same moment share one fetch. */
  fetching?: Promise<JWTVerifyGetKey> | undefined;
  failure?: Refusal | undefined;
}

/** The keys that providers publish. Each connection has its own copy, even when two name the same URL. */
export class KeySets {
  private readonly entries = new LRUCache<string, Entry>({ max: 1000 });

  constructor(private readonly dependencies: { clock: Clock; outgoing: Outgoing; refetches: Refetches }) {}

  /** Runs `verify` with the connection's keys, and again with fresh ones if they may have rolled over. */
  async verify<Result>(connectionId: string, url: string, verify: Verify<Result>): Promise<Result> {
    const { clock, refetches } = this.dependencies;
    const known = this.entries.get(connectionId);
    const entry = known?.url === url ? known : { url };
    this.entries.set(connectionId, entry);
    const { fetched, failure } = entry;

    if (!fetched || fetched.until <= clock.now()) {
      if (failure && !entry.fetching && !(await refetches.allow(connectionId))) throw failure;
      return verifyByEach(await this.load(entry), verify);
    }
    try {
      return await verifyByEach(fetched.keys, verify);
    } catch (error) {
      if (!isUnknownKey(error)) throw error;
      if (entry.fetched && entry.fetched !== fetched) return verifyByEach(entry.fetched.keys, verify);
      if (!entry.fetching && !(await refetches.allow(connectionId)) && !entry.fetching) throw error;
      return verifyByEach(await this.load(entry), verify);
    }
  }

  forget(connectionId: string): void {
    this.entries.delete(connectionId);
  }

  private load(entry: Entry): Promise<JWTVerifyGetKey> {
    entry.fetching ??= this.fetch(entry).finally(() => (entry.fetching = undefined));
    return entry.fetching;
  }

  private async fetch(entry: Entry): Promise<JWTVerifyGetKey> {
    const { clock, outgoing } = this.dependencies;
    try {
      const { status, body } = await outgoing.send(entry.url, { headers: { accept: 'application/json, */*' } });
      if (status !== 200) throw new Error(`it answered ${status}`);
      const keys = createLocalJWKSet(parseJson(decodeText(body)) as JSONWebKeySet);
      entry.fetched = { keys, until: addSeconds(clock.now(), MAX_AGE) };
      entry.failure = undefined;
      return keys;
    } catch (error) {
      const cause = excerpt(messageOf(error), 200);
      const explanation = `The keys at ${excerpt(entry.url, 300)} cannot be read: ${cause}. Check that this server can reach that URL, and that it serves a JWK Set.`;
      entry.failure = new Refusal('KEYS_UNREACHABLE', { explanation });
      throw entry.failure;
    }
  }
}

/** A provider may put a new key under the old id, or under none, so a failed signature counts too. */
function isUnknownKey(error: unknown): boolean {
  return error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWSSignatureVerificationFailed;
}

/** A token without a `kid` fits every key of its kind, and a provider publishes two while it replaces one. */
async function verifyByEach<Result>(keys: JWTVerifyGetKey, verify: Verify<Result>): Promise<Result> {
  try {
    return await verify(keys);
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    let tried = 0;
    for await (const key of error as AsyncIterable<CryptoKey>) {
      try {
        return await verify(() => key);
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
      if (++tried === MAX_KEYS_TRIED) break;
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}
