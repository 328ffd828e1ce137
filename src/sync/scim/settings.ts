import sql from 'sql-template-tag';
import { z } from 'zod';
import { sameJson } from '../../platform/core/index.js';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { route, type Route } from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import { recordControlEvent, type ControlChange } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { ScimSettingsEntity } from './entities.js';

const COLUMNS = columnsOf(ScimSettingsEntity, ['singleRole']);

export type ScimSettings = RowOf<typeof COLUMNS>;

const DEFAULTS: ScimSettings = { singleRole: false };

const settingsShape = z.strictObject({
  singleRole: z.boolean().describe("A role that a PATCH adds replaces the user's other SCIM roles. Off by default."),
});

export async function readScimSettings(control: ControlDb, tenantId: string): Promise<ScimSettings> {
  const [stored] = await control.query(
    sql`SELECT ${COLUMNS} FROM tenantry.scim_settings WHERE tenant_id = ${tenantId}`,
  );
  return stored ?? DEFAULTS;
}

async function changeScimSettings(change: ControlChange, given: Partial<ScimSettings>): Promise<ScimSettings> {
  const before = await readScimSettings(change, change.tenantId);
  const after = { ...before, ...given };
  if (sameJson(before, after)) return before;
  change.send(sql`
    INSERT INTO tenantry.scim_settings (tenant_id, single_role) VALUES (${change.tenantId}, ${after.singleRole})
    ON CONFLICT (tenant_id) DO UPDATE SET single_role = excluded.single_role`);
  recordControlEvent(change, 'tenant.updated', { changed: ['scimSettings'] });
  return after;
}

interface Dependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  guards: Guards;
}

export function scimSettingsRoutes({ control, transactions, guards }: Dependencies): Route[] {
  return [
    route({
      method: 'get',
      path: '/scim-settings',
      summary: "Read how the tenant's SCIM requests are understood",
      access: guards.tenant('scim:read'),
      output: settingsShape,
      handle: ({ auth }) => readScimSettings(control, auth.tenant.id),
    }),
    route({
      method: 'put',
      path: '/scim-settings',
      summary: "Set how the tenant's SCIM requests are understood; settings that are left out stay",
      access: guards.tenant('scim:update'),
      body: settingsShape.partial(),
      output: settingsShape,
      handle: ({ auth, body }) =>
        transactions.changeTenant(auth.tenant.id, auth.caller, (change) => changeScimSettings(change, body)),
    }),
  ];
}
