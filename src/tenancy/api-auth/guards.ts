import type { Request } from 'express';
import { AppError, fold, notFound, readId } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { bearerToken, idInPath, originOf, type Access } from '../../platform/http/index.js';
import {
  findTenant,
  requireActive,
  type Activity,
  type Tenant,
  type TenantTransactions,
  type WithTenant,
} from '../tenants/index.js';
import type { Authenticator, Caller } from './caller.js';
import { requirePermission, type Permission } from './permissions.js';
import type { Throttles } from './throttles.js';

export interface TenantAuth {
  caller: Caller;
  tenant: Tenant;
  withTenant: WithTenant;
}

export interface UserAuth extends TenantAuth {
  userId: string;
}

interface Dependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  activity: Activity;
  authenticators: Authenticator[];
  throttles: Throttles;
}

/** What ends access, or asks whether it has ended, is never throttled. */
const NEVER_THROTTLED: Permission[] = [
  'tokens:revoke',
  'tokens:introspect',
  'keys:delete',
  'scim-tokens:delete',
  'users:delete',
];

interface Options {
  /** The route ends access, though its permission does not say so. */
  revokes?: boolean;
}

/** The kinds of access that a route can declare. */
export class Guards {
  constructor(private readonly dependencies: Dependencies) {}

  /** Only a platform key. No permission inside a tenant opens such a route. */
  platform(permission: Permission): Access<{ caller: Caller }> {
    return this.access(permission, 'a platform key', async (caller) => {
      if (caller.ownTenant) throw new AppError('FORBIDDEN', 'This needs a platform key.');
      return { caller };
    });
  }

  /** Inside the caller's own tenant, or the one that a platform key names in a header. */
  tenant(permission: Permission, options?: Options): Access<TenantAuth> {
    return this.access(
      permission,
      "a tenant's credential, or a platform key that names a tenant,",
      async (caller, request) => {
        const tenant = await this.namedTenant(caller, request);
        if (!tenant) throw new AppError('TENANT_REQUIRED', 'Name a tenant in the X-Tenant-Code or X-Tenant-ID header.');
        return this.inside(tenant, caller, request);
      },
      options,
    );
  }

  /** As `tenant`, but a platform key that names none acts for the platform. */
  tenantOrPlatform(permission: Permission): Access<{ caller: Caller; tenant: Tenant | null }> {
    return this.access(permission, 'any credential', async (caller, request) => ({
      caller,
      tenant: await this.namedTenant(caller, request),
    }));
  }

  /** Inside the tenant whose id is in the path. To a tenant, no other tenant exists. */
  tenantInPath(permission: Permission, options?: Options): Access<TenantAuth> {
    return this.access(
      permission,
      "that tenant's credential or a platform key",
      async (caller, request) => {
        const id = idInPath(request);
        const tenant = caller.ownTenant ?? (await findTenant(this.dependencies.control, { id }));
        if (tenant?.id !== id) throw notFound('tenant');
        return this.inside(tenant, caller, request);
      },
      options,
    );
  }

  /** A user, about themselves. */
  user(): Access<UserAuth> {
    return {
      permission: 'self',
      description: "Needs a user's access token or personal key.",
      authorize: async (request) => {
        const caller = await this.authenticate(request);
        if (!caller.user || !caller.ownTenant)
          throw new AppError('FORBIDDEN', 'This needs a signed-in user, and this key is none.');
        return { ...this.inside(caller.ownTenant, caller, request), userId: caller.user.id };
      },
    };
  }

  /** The same, for what a key must not do whatever its scopes. */
  session(): Access<UserAuth & { sessionId: string }> {
    const { authorize, permission } = this.user();
    return {
      permission,
      description: "Needs a user's access token.",
      async authorize(request) {
        const auth = await authorize(request);
        const sessionId = auth.caller.user?.sessionId;
        if (!sessionId) throw new AppError('FORBIDDEN', 'This needs an access token, and not a personal key.');
        return { ...auth, sessionId };
      },
    };
  }

  /** Whoever holds a setup link, and nobody else. */
  setupLink(): Access<TenantAuth> {
    return {
      permission: 'setup',
      description: 'Needs the token of a setup link.',
      authorize: async (request) => {
        const caller = await this.authenticate(request);
        if (caller.actor.type !== 'setup_link' || !caller.ownTenant)
          throw new AppError('FORBIDDEN', 'This needs the token of a setup link.');
        return this.inside(caller.ownTenant, caller, request);
      },
    };
  }

  private access<Auth>(
    permission: Permission,
    who: string,
    place: (caller: Caller, request: Request) => Promise<Auth>,
    { revokes = NEVER_THROTTLED.includes(permission) }: Options = {},
  ): Access<Auth> {
    return {
      permission,
      description: `Needs ${who} with \`${permission}\`.`,
      authorize: async (request) => {
        const caller = await this.authenticate(request);
        if (!revokes) await this.dependencies.throttles.count(caller, request);
        requirePermission(caller, permission);
        return place(caller, request);
      },
    };
  }

  private async authenticate(request: Request): Promise<Caller> {
    const credential = bearerToken(request) ?? request.get('X-API-Key');
    if (!credential)
      throw new AppError('UNAUTHORIZED', 'Send a key or an access token as "Authorization: Bearer …" or in X-API-Key.');
    for (const authenticator of this.dependencies.authenticators) {
      const caller = await authenticator(credential);
      if (!caller) continue;
      if (caller.ownTenant) this.noteOwnTenant(caller.ownTenant, request);
      return caller;
    }
    throw new AppError('UNAUTHORIZED', 'This credential is not valid.');
  }

  private noteOwnTenant(ownTenant: Tenant, request: Request): void {
    if (!headersAgree(request, ownTenant))
      throw new AppError('FORBIDDEN', 'This credential belongs to another tenant.');
    this.dependencies.activity.tenantSeen(ownTenant.id);
    if (request.res) request.res.locals.tenantId = ownTenant.id;
  }

  private async namedTenant(caller: Caller, request: Request): Promise<Tenant | null> {
    if (caller.ownTenant) return caller.ownTenant;
    const { id, code } = tenantHeaders(request);
    if (!id && !code) return null;
    const tenant = await findTenant(this.dependencies.control, readId(id) ? { id } : { code });
    if (!tenant || !headersAgree(request, tenant)) throw notFound('tenant as X-Tenant-Code or X-Tenant-ID names');
    return tenant;
  }

  private inside(tenant: Tenant, caller: Caller, request: Request): TenantAuth {
    const origin = originOf(request);
    const authorize = (current: Tenant): Caller['actor'] => {
      if (caller.ownTenant) requireActive(current);
      return caller.actor;
    };
    return {
      caller,
      tenant,
      withTenant: (work) => this.dependencies.transactions.withTenant({ tenantId: tenant.id, origin, authorize }, work),
    };
  }
}

function tenantHeaders(request: Request): { id: string; code: string } {
  return { id: fold(request.get('X-Tenant-ID') ?? ''), code: fold(request.get('X-Tenant-Code') ?? '') };
}

function headersAgree(request: Request, tenant: Tenant): boolean {
  const { id, code } = tenantHeaders(request);
  return (!id || id === tenant.id) && (!code || code === tenant.code);
}
