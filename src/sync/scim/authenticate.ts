import { LRUCache } from 'lru-cache';
import type { Clock } from '../../platform/core/clock.js';
import { AppError } from '../../platform/core/errors.js';
import { hashToken, tenantOfToken } from '../../platform/crypto/tokens.js';
import type { Db } from '../../platform/database/transaction.js';
import type { Origin } from '../../platform/http/origin.js';
import type { Activity } from '../../tenancy/tenants/activity.js';
import type { Door, Visitor } from '../../tenancy/tenants/tenant-transactions.js';
import { requireActive, type Tenant } from '../../tenancy/tenants/tenant.js';
import { readBrakeSettings, type BrakeSettings } from '../brake/brake.js';
import type { ScimDb, ScimWork } from './exchange.js';
import { findToken, markTokenUsed, TOKEN_KIND } from './tokens.js';

interface Grant {
  tokenId: string;
  expiresAt: Date | null;
  brake: BrakeSettings;
}

export interface Client {
  tenantId: string;
  tokenId: string;
  origin: Origin;
  lastSeen: Pick<ScimDb, 'tenant' | 'brake'>;
  /** A cached token is only proved by a transaction. */
  withTenant<Result>(work: ScimWork<Result>): Promise<Result>;
}

/** Tokens are cached under their tenant's epoch, which revoking one raises. So checking one costs no query. */
export class ScimAuthenticator {
  private readonly grants = new LRUCache<string, Grant>({ max: 10_000 });

  constructor(private readonly dependencies: { control: Db; door: Door; clock: Clock; activity: Activity }) {}

  async authenticate(token: string | undefined, origin: Origin): Promise<Client> {
    if (!token) throw new AppError('UNAUTHORIZED', 'Send a SCIM token as "Authorization: Bearer <token>".');
    const { door, activity } = this.dependencies;
    const tenantId = tenantOfToken(TOKEN_KIND, token);
    const tenant = tenantId && (await door.lastSeen(tenantId));
    if (!tenant) throw invalidToken();

    const hash = hashToken(token);
    let grant = await this.grantFor(tenant, hash);
    const visitor: Visitor = {
      tenantId,
      origin,
      absent: invalidToken,
      admit: async (current) => {
        grant = await this.grantFor(current, hash);
        return { type: 'scim', id: grant.tokenId };
      },
    };
    activity.tenantSeen(tenantId);
    activity.seen(grant.tokenId, markTokenUsed);
    return {
      tenantId,
      tokenId: grant.tokenId,
      origin,
      lastSeen: { tenant, brake: grant.brake },
      withTenant: (work) => door.withTenant(visitor, (db) => work({ ...db, brake: grant.brake })),
    };
  }

  private async grantFor(tenant: Tenant, hash: Buffer): Promise<Grant> {
    const { control, clock } = this.dependencies;
    const key = `${tenant.epoch} ${hash.toString('base64')}`;
    let grant = this.grants.get(key);
    if (!grant) {
      const token = await findToken(control, tenant.id, hash);
      if (!token) throw invalidToken();
      grant = { ...token, brake: await readBrakeSettings(control, tenant.id) };
      this.grants.set(key, grant);
    }
    if (grant.expiresAt && grant.expiresAt <= clock.now())
      throw new AppError('UNAUTHORIZED', 'This SCIM token has expired.');
    requireActive(tenant);
    return grant;
  }
}

function invalidToken(): AppError {
  return new AppError(
    'UNAUTHORIZED',
    'This is not a valid SCIM token. It may have been revoked: POST /api/v1/scim-tokens makes one.',
  );
}
