import { z } from 'zod';
import { AppError, codeOf, invalidField, notFound, type Clock } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import {
  choiceField,
  mapPage,
  pageOf,
  pageQuery,
  route,
  textField,
  timeField,
  type Route,
} from '../../platform/http/index.js';
import { PLATFORM, recordControlEvent, SYSTEM, type ControlChange } from '../events/index.js';
import type { Tenant, TenantTransactions } from '../tenants/index.js';
import type { Caller } from './caller.js';
import { createdByField } from './created-by.js';
import type { Guards } from './guards.js';
import { createKey, deleteKeys, findKey, listKeys, type EndWithKeys, type Key } from './keys.js';
import { requireGrantable, scopesField } from './permissions.js';

const ACCESS_LEVELS = ['global', 'tenant'] as const;
type AccessLevel = (typeof ACCESS_LEVELS)[number];

const keyOutput = z.object({
  id: z.string(),
  name: z.string(),
  prefix: z.string(),
  scopes: z.array(z.string()),
  tenantAccessLevel: z.enum(ACCESS_LEVELS),
  tenantId: z.string().nullable(),
  primary: z.boolean(),
  expiresAt: z.date().nullable(),
  createdBy: createdByField,
  createdAt: z.date(),
});

interface Dependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  clock: Clock;
  guards: Guards;
  endWithKeys: EndWithKeys;
}

export function keyRoutes({ control, transactions, clock, guards, endWithKeys }: Dependencies): Route[] {
  async function visibleKey(id: string, tenant: Tenant | null): Promise<Key> {
    const key = await findKey(control, { id });
    if (!key || (tenant && key.tenantId !== tenant.id)) throw notFound('key');
    return key;
  }

  async function endKey(caller: Caller, { id, tenantId }: Key): Promise<void> {
    const remove = (change: ControlChange): Promise<string[]> => deleteKeys(change, [id], endWithKeys);
    const options = { includeArchived: true };
    if (tenantId) return void (await transactions.changeTenant(tenantId, caller, remove, options));
    // The keys and links that it made in tenants may have writes under way. Raising each epoch waits for those.
    for (const concerned of await transactions.inControl(PLATFORM, caller, remove, { alone: true })) {
      await transactions
        .changeTenant(concerned, SYSTEM, async () => {}, options)
        .catch((error: unknown) => {
          if (codeOf(error) !== 'NOT_FOUND') throw error;
        });
    }
  }

  return [
    route({
      method: 'post',
      path: '/keys',
      summary: 'Make a key that can do no more, and lives no longer, than the caller',
      access: guards.tenantOrPlatform('keys:create'),
      body: z.strictObject({
        name: textField(1, 255),
        scopes: scopesField,
        tenantAccessLevel: choiceField(ACCESS_LEVELS).default('tenant'),
        expiresAt: timeField.nullish(),
      }),
      status: 201,
      output: keyOutput.extend({ key: z.string().describe('Shown only once.') }),
      async handle({ auth: { caller, tenant }, body }) {
        const now = clock.now();
        const tenantId = ownerOfNewKey(caller, tenant, body.tenantAccessLevel);
        requireGrantable(caller, body.scopes);
        if (body.expiresAt && body.expiresAt <= now) throw invalidField('expiresAt', 'must be in the future');
        const fields = {
          tenantId,
          primary: false,
          name: body.name,
          scopes: body.scopes,
          makerKeyId: caller.key?.id ?? null,
          delegationId: (await caller.delegate?.()) ?? null,
          expiresAt: earlier(body.expiresAt, caller.expiresAt),
          createdBy: caller.creator,
          createdAt: now,
        };
        return transactions.inControl(tenantId ?? PLATFORM, caller, async (change) => {
          const key = await createKey(change, fields);
          recordControlEvent(change, 'key.created', { keyId: key.id, name: key.name, scopes: key.scopes });
          return withAccessLevel(key);
        });
      },
    }),
    route({
      method: 'get',
      path: '/keys',
      summary: "List a tenant's keys, or the platform's",
      access: guards.tenantOrPlatform('keys:read'),
      query: pageQuery,
      output: pageOf(keyOutput),
      async handle({ auth, query }) {
        return mapPage(await listKeys(control, auth.tenant?.id ?? null, query), withAccessLevel);
      },
    }),
    route({
      method: 'get',
      path: '/keys/:id',
      summary: 'Read a key',
      access: guards.tenantOrPlatform('keys:read'),
      output: keyOutput,
      handle: async ({ auth, id }) => withAccessLevel(await visibleKey(id, auth.tenant)),
    }),
    route({
      method: 'delete',
      path: '/keys/:id',
      summary: 'End a key, and the keys that it made',
      access: guards.tenantOrPlatform('keys:delete'),
      async handle({ auth, id }) {
        const key = await visibleKey(id, auth.tenant);
        if (key.primary) throw new AppError('INVALID_STATE', "A tenant's primary key is rotated, not deleted.");
        requireGrantable(auth.caller, key.scopes);
        await endKey(auth.caller, key);
      },
    }),
  ];
}

function ownerOfNewKey(caller: Caller, tenant: Tenant | null, level: AccessLevel): string | null {
  if (level === 'global') {
    if (caller.ownTenant) throw new AppError('FORBIDDEN', 'Only a platform key makes a global key.');
    return null;
  }
  if (tenant) return tenant.id;
  throw new AppError('TENANT_REQUIRED', 'Name a tenant in X-Tenant-Code, or set tenantAccessLevel to "global".');
}

function earlier(first?: Date | null, second?: Date | null): Date | null {
  return first && second && second < first ? second : (first ?? second ?? null);
}

function withAccessLevel<Shown extends Key>(key: Shown): Shown & { tenantAccessLevel: AccessLevel } {
  return { ...key, tenantAccessLevel: key.tenantId ? 'tenant' : 'global' };
}
