import type { ProviderPasswords } from '../../identity/credentials/index.js';
import type { Found, Search } from '../../identity/directory/index.js';
import type { JsonObject } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import type { TenantDb, Work } from '../../tenancy/tenants/index.js';
import type { BrakeSettings } from '../brake/index.js';
import type { Notes } from './notes.js';
import type { ScimSettings } from './settings.js';

export interface ScimDb extends TenantDb {
  brake: BrakeSettings;
  settings: ScimSettings;
}

export type ScimWork<Result> = (db: ScimDb) => Promise<Result>;

/** Lets work share its transaction: it is a quick read, or it writes the one user whom `writes` names and nobody else. */
export type Sharing = { reads: true; writes?: undefined } | { reads?: undefined; writes: string };

/** An authenticated request, or one operation of a Bulk. */
export interface Exchange {
  tenantId: string;
  method: string;
  /** Below the SCIM URL. */
  path: string;
  query: JsonObject;
  body: unknown;
  ifMatch?: string | undefined;
  ifNoneMatch?: string | undefined;
  scimUrl: string;
  vault: Vault;
  notes: Notes;
  passwords: ProviderPasswords;
  withTenant<Result>(work: ScimWork<Result>, sharing?: Sharing): Promise<Result>;
  search(search: Search): Promise<Found>;
  /** For one statement that may read the whole directory. */
  scan<Result>(read: Work<Result>): Promise<Result>;
  /** Queues the reading and rendering of large resources, so that few are in memory at once. */
  queueLargeAnswer<Result>(work: () => Promise<Result>): Promise<Result>;
}

export interface Reply {
  status: number;
  /** JSON. */
  body?: (string | Buffer)[];
  /** What the request log keeps of the body. Resources can be read back, so it only says which were answered. */
  summary?: JsonObject;
  /** The resource that the reply is about. */
  resource?: { id: string; location: string; version?: string };
  headers?: Record<string, string>;
}
