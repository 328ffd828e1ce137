import { z } from 'zod';
import { DAY, MINUTE } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { route, type Route } from '../../platform/http/index.js';
import type { Guards, TenantAuth } from '../../tenancy/api-auth/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { changeBrakeSettings, readBrakeSettings, readBrakeState, releaseBrake, resetBrake } from './brake.js';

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
  control: ControlDb;
  transactions: TenantTransactions;
  guards: Guards;
}

export function brakeRoutes({ control, transactions, guards }: Dependencies): Route[] {
  async function readBrake({ tenant, withTenant }: TenantAuth): Promise<z.output<typeof brakeOutput>> {
    const state = await withTenant(readBrakeState);
    return { ...(await readBrakeSettings(control, tenant.id)), ...state, engaged: state.engagedAt !== null };
  }

  return [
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
        await transactions.changeTenant(auth.tenant.id, auth.caller, (change) => changeBrakeSettings(change, settings));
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
