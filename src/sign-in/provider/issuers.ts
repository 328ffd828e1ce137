import type { Request, RequestHandler, Response } from 'express';
import { LRUCache } from 'lru-cache';
import type Provider from 'oidc-provider';
import sql from 'sql-template-tag';
import {
  generateKey,
  insertSigningKey,
  listSigningKeys,
  lockSigningKeys,
  type KeyMaterial,
  type SigningKey,
} from '../../identity/tokens/index.js';
import { notFound, requireStorable } from '../../platform/core/index.js';
import { originOf } from '../../platform/http/index.js';
import { ANONYMOUS } from '../../tenancy/events/index.js';
import { issuerOf, tenantInPath, type Tenant, type TenantDb, type WithTenant } from '../../tenancy/tenants/index.js';
import type { IssuerDependencies } from './dependencies.js';

const MAX_PROVIDERS = 100;

/** A request at one tenant's issuer. */
export interface IssuerRequest {
  tenant: Tenant;
  issuer: string;
  provider: Provider;
  withTenant: WithTenant;
  request: Request;
  response: Response;
}

/** Keeps an OpenID provider for each of the tenants that have lately needed one. */
export class Issuers {
  private readonly newKeys = new Map<string, Promise<KeyMaterial>>();
  private readonly providers = new LRUCache<string, { state: string; provider: Promise<Provider> }>({
    max: MAX_PROVIDERS,
  });

  constructor(private readonly dependencies: IssuerDependencies) {}

  readonly serve: RequestHandler = async (request, response) => {
    response.locals.route = '/t/:code/*';
    const { provider, issuer } = await this.forRequest(request, response);
    // oidc-provider looks for its mount path by searching the URL, which goes wrong for a tenant called "token".
    Object.assign(request, {
      originalUrl: undefined,
      baseUrl: new URL(issuer).pathname,
      url: request.url.replace(/^\w+:\/\/[^/]*/, ''),
    });
    await provider.callback()(request, response);
  };

  async forRequest(request: Request, response: Response): Promise<IssuerRequest> {
    const { transactions, publicUrl } = this.dependencies;
    const { id } = await tenantInPath(transactions, request);
    requireStorable(request.query);
    const withTenant = transactions.whileActive(id, ANONYMOUS, originOf(request), () => notFound('organization'));
    const { tenant, keys } = await withTenant(async (db) => ({
      tenant: db.tenant,
      keys: await db.finishWith(keyPairsOf(db)),
    }));
    const hasRsa = keys.some(({ algorithm }) => algorithm === 'RS256');
    const provider = await this.providerFor(tenant, hasRsa ? keys : await this.addRsaKey(id, withTenant));
    // It builds URLs and marks cookies from these, and must never take the caller's word for them.
    const { host, protocol } = new URL(publicUrl);
    Object.assign(request.headers, { host, 'x-forwarded-host': host, 'x-forwarded-proto': protocol.slice(0, -1) });
    response.locals.tenantId = id;
    return { tenant, issuer: issuerOf(publicUrl, tenant), provider, withTenant, request, response };
  }

  private providerFor(tenant: Tenant, keys: SigningKey[]): Promise<Provider> {
    const state = [tenant.epoch, ...keys.map((key) => key.id)].join();
    const known = this.providers.get(tenant.id);
    if (known?.state === state) return known.provider;
    // Loading it takes a while, and many services never need it.
    const provider = import('./provider.js').then(({ createProvider }) =>
      createProvider(this.dependencies, tenant, keys),
    );
    this.providers.set(tenant.id, { state, provider });
    return provider;
  }

  /** OpenID clients expect RS256, and such a key is too slow to make along with every tenant. */
  private async addRsaKey(tenantId: string, withTenant: WithTenant): Promise<SigningKey[]> {
    // Requests that arrive together wait for the same key.
    const generating = this.newKeys.get(tenantId) ?? generateKey('RS256', tenantId);
    this.newKeys.set(tenantId, generating);
    const material = await generating.finally(() => this.newKeys.delete(tenantId));
    return withTenant(async (db) => {
      lockSigningKeys(db);
      const existing = await listSigningKeys(db, sql`algorithm = 'RS256'`);
      if (existing.length === 0) insertSigningKey(db, this.dependencies.vault, material);
      return keyPairsOf(db);
    });
  }
}

/** The keys that sign come first, because oidc-provider uses the first that fits. */
async function keyPairsOf(db: TenantDb): Promise<SigningKey[]> {
  const keys = await listSigningKeys(db, sql`algorithm <> 'HS256'`);
  return [...keys.filter((key) => !key.validUntil), ...keys.filter((key) => key.validUntil)];
}
