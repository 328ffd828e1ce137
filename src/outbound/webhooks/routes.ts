import sql from 'sql-template-tag';
import { z } from 'zod';
import { addSeconds, AppError, changedFields, DAY, newId, notFound, type Clock } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import { takeLock, type ControlDatabase, type ControlDb } from '../../platform/database/index.js';
import { pageOf, pageQuery, pageWindow, route, textField, toPage, type Route } from '../../platform/http/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import { resolveAlerts } from '../../tenancy/alerts/index.js';
import { createdByField, requirePermission, type Auth, type Guards } from '../../tenancy/api-auth/index.js';
import { EVENT_TYPES, filtersField, PLATFORM, typeMatches, type ControlChange } from '../../tenancy/events/index.js';
import { ownedBy, type Tenant, type TenantTransactions } from '../../tenancy/tenants/index.js';
import { requeue } from './deliveries.js';
import type { Dispatcher } from './dispatcher.js';
import {
  deleteWebhook,
  findWebhooks,
  newWebhookSecret,
  recordWebhookEvent,
  saveWebhook,
  type Webhook,
} from './webhooks.js';

const MAX_WEBHOOKS = 50;

const pattern = z
  .string()
  .trim()
  .toLowerCase()
  .refine(
    (given) => EVENT_TYPES.some((type) => typeMatches(given, type)),
    'must be an event type, or the start of one and *',
  );

const webhookOutput = z.object({
  id: z.string(),
  tenantId: z.string().nullable(),
  url: z.string(),
  description: z.string().nullable(),
  events: z.array(z.string()),
  filters: filtersField,
  enabled: z.boolean(),
  failingSince: z.date().nullable(),
  createdBy: createdByField,
  createdAt: z.date(),
});

const withSecretOutput = webhookOutput.extend({ secret: z.string().describe('Shown only once.') });

export interface WebhookDependencies {
  control: ControlDatabase;
  transactions: TenantTransactions;
  vault: Vault;
  clock: Clock;
  guards: Guards;
  outgoing: Outgoing;
  dispatcher: Dispatcher;
}

/** The platform sees every endpoint, and a tenant its own. */
export async function readWebhook(db: ControlDb, tenant: Tenant | null, id: string, lock = sql``): Promise<Webhook> {
  const [webhook] = await findWebhooks(
    db,
    sql`id = ${id} ${tenant ? sql`AND tenant_id = ${tenant.id}` : sql``} ${lock}`,
  );
  if (!webhook) throw notFound('webhook');
  return webhook;
}

export function webhookRoutes({
  control,
  transactions,
  vault,
  clock,
  guards,
  outgoing,
  dispatcher,
}: WebhookDependencies): Route[] {
  const canRead = guards.tenantOrPlatform('webhooks:read');
  const canUpdate = guards.tenantOrPlatform('webhooks:update');
  const input = z.strictObject({
    url: outgoing.urlField,
    events: z.array(pattern).min(1, 'must name at least one').max(100),
    filters: filtersField.optional(),
    description: textField(0, 500).nullish(),
    enabled: z.boolean().optional(),
  });

  /** The platform can change a tenant's webhook without naming the tenant, whose event it is all the same. */
  async function withWebhook<Result>(
    { caller, tenant }: Auth & { tenant: Tenant | null },
    id: string,
    work: (change: ControlChange, webhook: Webhook) => Promise<Result>,
  ): Promise<Result> {
    const { tenantId } = await readWebhook(control, tenant, id);
    return transactions.inControl(tenantId ?? PLATFORM, caller, async (change) =>
      work(change, await readWebhook(change, tenant, id, sql`FOR NO KEY UPDATE`)),
    );
  }

  const clearAlerts = (id: string): Promise<unknown> => resolveAlerts(control, sql`subject = ${id}`, clock.now());

  return [
    route({
      method: 'post',
      path: '/webhooks',
      summary: 'Have events sent to a URL; with a platform key and no tenant, those of all tenants',
      access: canUpdate,
      body: input,
      status: 201,
      output: withSecretOutput,
      async handle({ auth: { caller, tenant, inControl }, body }) {
        requirePermission(caller, 'events:read');
        // Relay the pending events first, so that the new webhook gets none from before it existed.
        await transactions.relay.flush(tenant?.id ?? PLATFORM);
        const id = newId();
        const secret = newWebhookSecret();
        const defaults = {
          description: null,
          filters: {},
          enabled: true,
          sealedPreviousSecret: null,
          previousValidUntil: null,
          failingSince: null,
        };
        const generated = {
          id,
          tenantId: tenant?.id ?? null,
          sealedSecret: vault.seal(secret, id),
          createdBy: caller.creator,
          createdAt: clock.now(),
        };
        return inControl(async (db) => {
          takeLock(db, `webhooks ${generated.tenantId}`);
          if ((await findWebhooks(db, ownedBy(tenant))).length >= MAX_WEBHOOKS) {
            throw new AppError('INVALID_STATE', `There is a limit of ${MAX_WEBHOOKS} webhooks.`);
          }
          const webhook = await saveWebhook(db, { ...defaults, ...body, ...generated });
          recordWebhookEvent(db, 'created', webhook);
          return { ...webhook, secret };
        });
      },
    }),
    route({
      method: 'get',
      path: '/webhooks',
      summary: "List a tenant's webhooks, or the platform's",
      access: canRead,
      query: pageQuery,
      output: pageOf(webhookOutput),
      handle: async ({ auth, query }) =>
        toPage(await findWebhooks(control, sql`${ownedBy(auth.tenant)} AND ${pageWindow('id', query)}`), query),
    }),
    route({
      method: 'get',
      path: '/webhooks/:id',
      summary: 'Read a webhook',
      access: canRead,
      output: webhookOutput,
      handle: ({ auth, id }) => readWebhook(control, auth.tenant, id),
    }),
    route({
      method: 'patch',
      path: '/webhooks/:id',
      summary: 'Change a webhook, or switch it on or off',
      access: canUpdate,
      body: input.partial(),
      output: webhookOutput,
      async handle({ auth, id, body }) {
        requirePermission(auth.caller, 'events:read');
        const webhook = await withWebhook(auth, id, (change, before) => {
          const after = { ...before, ...body, ...(body.enabled && { failingSince: null }) };
          const changed = changedFields(before, body);
          if (changed.length > 0) recordWebhookEvent(change, 'updated', after, changed);
          return saveWebhook(change, after);
        });
        if (body.enabled) await clearAlerts(id);
        if (body.enabled || body.url) await requeue(control, id, sql`status = 'pending'`, clock.now());
        dispatcher.wake(id);
        return webhook;
      },
    }),
    route({
      method: 'post',
      path: '/webhooks/:id/rotate-secret',
      summary: "Replace a webhook's secret; for a while deliveries are signed with both",
      access: canUpdate,
      body: z.strictObject({
        graceSeconds: z
          .int()
          .min(0)
          .max(30 * DAY)
          .default(DAY),
      }),
      output: withSecretOutput,
      async handle({ auth, id, body }) {
        const secret = newWebhookSecret();
        const webhook = await withWebhook(auth, id, (change, before) => {
          recordWebhookEvent(change, 'updated', before, ['secret']);
          return saveWebhook(change, {
            ...before,
            sealedSecret: vault.seal(secret, id),
            sealedPreviousSecret: before.sealedSecret,
            previousValidUntil: addSeconds(clock.now(), body.graceSeconds),
          });
        });
        return { ...webhook, secret };
      },
    }),
    route({
      method: 'delete',
      path: '/webhooks/:id',
      summary: 'Delete a webhook with its deliveries',
      access: canUpdate,
      async handle({ auth, id }) {
        await withWebhook(auth, id, async (change, webhook) => deleteWebhook(change, webhook));
        await clearAlerts(id);
      },
    }),
  ];
}
