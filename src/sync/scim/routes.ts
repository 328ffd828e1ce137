import { z } from 'zod';
import { DAY, MINUTE } from '../../platform/core/clock.js';
import type { Db } from '../../platform/database/transaction.js';
import { choiceField, textField } from '../../platform/http/fields.js';
import { pageOf, pageQuery } from '../../platform/http/paging.js';
import { route, type Route } from '../../platform/http/route.js';
import type { Guards, TenantAuth } from '../../tenancy/api-auth/guards.js';
import { requireMayImpersonate } from '../../tenancy/api-auth/permissions.js';
import type { Door } from '../../tenancy/tenants/tenant-transactions.js';
import { changeBrakeSettings, readBrakeSettings, readBrakeState, releaseBrake, resetBrake } from '../brake/brake.js';
import { listRequests, OUTCOMES, type RequestLog } from './request-log.js';
import { createToken, deleteToken, listTokens } from './tokens.js';

const tokenOutput = z.object({
  id: z.string(),
  name: z.string(),
  prefix: z.string(),
  lastUsedAt: z.date().nullable(),
  createdAt: z.date(),
});

const requestOutput = z.object({
  id: z.string(),
  requestId: z.string(),
  tokenId: z.string(),
  method: z.string(),
  path: z.string(),
  query: z.unknown(),
  status: z.int(),
  outcome: z.enum(OUTCOMES),
  durationMs: z.number(),
  userAgent: z.string().nullable(),
  error: z.string().nullable(),
  notes: z.array(z.string()).describe('What was skipped or dropped.'),
  requestBody: z.unknown(),
  responseBody: z.unknown(),
  createdAt: z.date(),
});

const brakeSettings = z.strictObject({
  enabled: z.boolean(),
  maxPercent: z.number().min(0).max(100),
  minUsers: z.int().min(0),
  windowMinutes: z
    .int()
    .min(1)
    .max((7 * DAY) / MINUTE),
});

const brakeOutput = brakeSettings.extend({
  engaged: z.boolean(),
  engagedAt: z.date().nullable(),
  pausedUntil: z.date().nullable(),
});

interface Dependencies {
  control: Db;
  door: Door;
  guards: Guards;
  requestLog: RequestLog;
  scimUrl: string;
}

/** What a tenant's admin does about SCIM, under `/api/v1`. */
export function scimAdminRoutes({ control, door, guards, requestLog, scimUrl }: Dependencies): Route[] {
  async function readBrake({ tenant, withTenant }: TenantAuth): Promise<z.output<typeof brakeOutput>> {
    const state = await withTenant(readBrakeState);
    return { ...(await readBrakeSettings(control, tenant.id)), ...state, engaged: state.engagedAt !== null };
  }

  return [
    route({
      method: 'post',
      path: '/scim-tokens',
      summary: 'Make a token for an identity provider',
      access: guards.tenant('scim-tokens:create'),
      body: z.strictObject({ name: textField(1, 255) }),
      status: 201,
      output: tokenOutput.extend({ token: z.string().describe('Shown only once.'), scimUrl: z.string() }),
      async handle({ auth: { caller, tenant }, body }) {
        requireMayImpersonate(caller);
        const token = await door.changeTenant(tenant.id, caller.actor, async (change) =>
          createToken(change, body.name),
        );
        return { ...token, scimUrl };
      },
    }),
    route({
      method: 'get',
      path: '/scim-tokens',
      summary: 'List SCIM tokens',
      access: guards.tenant('scim:read'),
      query: pageQuery,
      output: pageOf(tokenOutput),
      handle: ({ auth, query }) => listTokens(control, auth.tenant.id, query),
    }),
    route({
      method: 'delete',
      path: '/scim-tokens/:id',
      summary: 'Revoke a SCIM token',
      access: guards.tenant('scim-tokens:delete'),
      handle: ({ auth, id }) =>
        door.changeTenant(auth.tenant.id, auth.caller.actor, (change) => deleteToken(change, id)),
    }),
    route({
      method: 'get',
      path: '/scim-requests',
      summary: 'List recent SCIM requests, newest first',
      access: guards.tenant('scim:read'),
      query: pageQuery.extend({ outcome: choiceField(OUTCOMES).optional() }),
      output: pageOf(requestOutput),
      async handle({ auth, query }) {
        await requestLog.flush();
        return auth.withTenant((db) => listRequests(db, query));
      },
    }),
    route({
      method: 'get',
      path: '/deprovision-brake',
      summary: "Read the deprovision brake's settings and state",
      access: guards.tenant('scim:read'),
      output: brakeOutput,
      handle: ({ auth }) => readBrake(auth),
    }),
    route({
      method: 'put',
      path: '/deprovision-brake',
      summary: 'Set the deprovision brake; settings that are left out stay',
      access: guards.tenant('scim:update'),
      // What a GET answered can be sent back; its state is ignored.
      body: brakeOutput.extend({ engagedAt: z.unknown(), pausedUntil: z.unknown() }).partial(),
      output: brakeOutput,
      async handle({ auth, body: { engaged, engagedAt, pausedUntil, ...settings } }) {
        await door.changeTenant(auth.tenant.id, auth.caller.actor, (change) => changeBrakeSettings(change, settings));
        if (settings.enabled === false) await auth.withTenant(async (db) => resetBrake(db));
        return readBrake(auth);
      },
    }),
    route({
      method: 'post',
      path: '/deprovision-brake/release',
      summary: "Release the brake, so that the provider's retries go through",
      access: guards.tenant('scim:update'),
      output: brakeOutput,
      async handle({ auth }) {
        const settings = await readBrakeSettings(control, auth.tenant.id);
        await auth.withTenant((db) => releaseBrake(db, settings));
        return readBrake(auth);
      },
    }),
  ];
}
