import sql from 'sql-template-tag';
import { z } from 'zod';
import { AppError, newId, notFound, type Clock } from '../../platform/core/index.js';
import { randomSecret, type Vault } from '../../platform/crypto/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import {
  mapPage,
  pageOf,
  pageQuery,
  pageWindow,
  route,
  textField,
  toPage,
  type Route,
} from '../../platform/http/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import { requireMayImpersonate, type Caller, type Guards } from '../../tenancy/api-auth/index.js';
import { ownedBy, type Tenant } from '../../tenancy/tenants/index.js';
import { deleteClient, findClients, insertClient, updateClient, type Client } from './clients.js';

const pageUrl = z
  .url({ protocol: /^https?$/, error: 'must be an http:// or https:// URL' })
  .max(2000)
  .refine((url) => !url.includes('#'), 'must have no fragment');

const algorithm = z.enum(['RS256', 'ES256']);

const clientOutput = z.object({
  id: z.string(),
  clientId: z.string(),
  tenantId: z.string().nullable(),
  name: z.string(),
  public: z.boolean(),
  redirectUris: z.array(z.string()),
  postLogoutRedirectUris: z.array(z.string()),
  backchannelLogoutUri: z.string().nullable(),
  initiateLoginUri: z.string().nullable(),
  idTokenAlgorithm: algorithm,
  requirePkce: z.boolean(),
  createdAt: z.date(),
});

const withSecretOutput = clientOutput.extend({ clientSecret: z.string().nullable().describe('Shown only once.') });

const DEFAULTS = {
  postLogoutRedirectUris: [],
  backchannelLogoutUri: null,
  initiateLoginUri: null,
  idTokenAlgorithm: 'RS256' as const,
  requirePkce: true,
};

interface Dependencies {
  control: ControlDb;
  vault: Vault;
  clock: Clock;
  guards: Guards;
  outgoing: Outgoing;
}

export function clientRoutes({ control, vault, clock, guards, outgoing }: Dependencies): Route[] {
  const reading = guards.tenantOrPlatform('oidc-clients:read');
  const changing = guards.tenantOrPlatform('oidc-clients:update');
  const input = z.strictObject({
    name: textField(1, 255),
    redirectUris: z.array(pageUrl).min(1, 'must have at least one URL').max(100),
    postLogoutRedirectUris: z.array(pageUrl).max(100).optional(),
    backchannelLogoutUri: outgoing.urlField.nullish(),
    initiateLoginUri: pageUrl.nullish().describe('Where an IdP-initiated login ends.'),
    idTokenAlgorithm: algorithm.optional(),
    requirePkce: z.boolean().optional().describe('On by default. A public client always needs PKCE.'),
  });

  async function read({ tenant }: { tenant: Tenant | null }, id: string): Promise<Client> {
    const [client] = await findClients(control, sql`id = ${id} ${tenant ? sql`AND tenant_id = ${tenant.id}` : sql``}`);
    if (!client) throw notFound('client');
    return client;
  }

  function readToChange(auth: { caller: Caller; tenant: Tenant | null }, id: string): Promise<Client> {
    requireMayImpersonate(auth.caller);
    return read(auth, id);
  }

  return [
    route({
      method: 'post',
      path: '/oidc/clients',
      summary: "Register an application; with a platform key and no tenant, it is good at every tenant's issuer",
      access: changing,
      body: input.extend({ public: z.boolean().optional().describe('For one that cannot keep a secret.') }),
      status: 201,
      output: withSecretOutput,
      async handle({ auth, body: { public: isPublic, ...settings } }) {
        requireMayImpersonate(auth.caller);
        const id = newId();
        const clientSecret = isPublic ? null : randomSecret();
        const sealedSecret = clientSecret && vault.seal(clientSecret, id);
        const client = {
          ...DEFAULTS,
          ...settings,
          id,
          tenantId: auth.tenant?.id ?? null,
          sealedSecret,
          createdAt: clock.now(),
        };
        await auth.inControl((db) => insertClient(db, client));
        return { ...show(client), clientSecret };
      },
    }),
    route({
      method: 'get',
      path: '/oidc/clients',
      summary: "List a tenant's clients, or the platform's",
      access: reading,
      query: pageQuery,
      output: pageOf(clientOutput),
      handle: async ({ auth, query }) =>
        mapPage(
          toPage(await findClients(control, sql`${ownedBy(auth.tenant)} AND ${pageWindow('id', query)}`), query),
          show,
        ),
    }),
    route({
      method: 'get',
      path: '/oidc/clients/:id',
      summary: 'Read a client',
      access: reading,
      output: clientOutput,
      handle: async ({ auth, id }) => show(await read(auth, id)),
    }),
    route({
      method: 'patch',
      path: '/oidc/clients/:id',
      summary: 'Change a client',
      access: changing,
      body: input.partial(),
      output: clientOutput,
      async handle({ auth, id, body }) {
        await readToChange(auth, id);
        await auth.inControl((db) => updateClient(db, id, body));
        return show(await read(auth, id));
      },
    }),
    route({
      method: 'post',
      path: '/oidc/clients/:id/rotate-secret',
      summary: "Replace a client's secret; the old one stops at once",
      access: changing,
      output: withSecretOutput,
      async handle({ auth, id }) {
        const client = await readToChange(auth, id);
        if (!client.sealedSecret) throw new AppError('INVALID_STATE', 'A public client has no secret.');
        const clientSecret = randomSecret();
        await auth.inControl((db) => updateClient(db, id, {}, vault.seal(clientSecret, id)));
        return { ...show(client), clientSecret };
      },
    }),
    route({
      method: 'delete',
      path: '/oidc/clients/:id',
      summary: 'Delete a client; its tokens stop at once',
      access: changing,
      async handle({ auth, id }) {
        await readToChange(auth, id);
        await auth.inControl((db) => deleteClient(db, id));
      },
    }),
  ];
}

function show(client: Client): z.output<typeof clientOutput> {
  return { ...client, clientId: client.id, public: !client.sealedSecret };
}
