import { unescape } from 'node:querystring';
import { Router, type Request } from 'express';
import sql from 'sql-template-tag';
import { z } from 'zod';
import { addSeconds, HOUR, newId, notFound, readId } from '../../platform/core/index.js';
import { hashToken, randomSecret } from '../../platform/crypto/index.js';
import { columnsOf, type ControlDb } from '../../platform/database/index.js';
import {
  formReader,
  pageOf,
  pageQuery,
  pageWindow,
  route,
  textField,
  toPage,
  type Route,
} from '../../platform/http/index.js';
import { createdByField, requireMayImpersonate, type Guards } from '../../tenancy/api-auth/index.js';
import { recordControlEvent, SYSTEM } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { ScimClientEntity } from './entities.js';
import { deleteExpiredTokens, issueToken } from './tokens.js';

const TOKEN_PATH = '/oauth/token';
const readForm = formReader(1);

const clientOutput = z.object({
  id: z.string(),
  clientId: z.string(),
  name: z.string(),
  lastUsedAt: z.date().nullable(),
  createdBy: createdByField,
  createdAt: z.date(),
});

const COLUMNS = columnsOf(ScimClientEntity, ['id', 'name', 'lastUsedAt', 'createdBy', 'createdAt']).with<{
  clientId: string;
}>({
  clientId: sql`id`,
});

interface Dependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  guards: Guards;
  publicUrl: string;
  scimUrl: string;
}

export function scimClientRoutes({ control, transactions, guards, publicUrl, scimUrl }: Dependencies): Route[] {
  return [
    route({
      method: 'post',
      path: '/scim-clients',
      summary: 'Make OAuth client credentials, which a provider exchanges for SCIM tokens good for an hour',
      access: guards.tenant('scim-tokens:create'),
      body: z.strictObject({ name: textField(1, 255) }),
      status: 201,
      output: clientOutput.extend({
        clientSecret: z.string().describe('Shown only once.'),
        tokenUrl: z.string(),
        scimUrl: z.string(),
      }),
      handle({ auth: { caller, tenant }, body: { name } }) {
        requireMayImpersonate(caller);
        return transactions.changeTenant(tenant.id, caller, async (change) => {
          const id = newId();
          const clientSecret = randomSecret();
          change.send(sql`
            INSERT INTO tenantry.scim_clients (id, tenant_id, name, secret_hash, created_by, created_at)
            VALUES (${id}, ${tenant.id}, ${name}, ${hashToken(clientSecret)}, ${caller.creator}, ${change.now})`);
          recordControlEvent(change, 'scim_client.created', { clientId: id, name });
          return {
            id,
            clientId: id,
            name,
            clientSecret,
            tokenUrl: publicUrl + TOKEN_PATH,
            scimUrl,
            lastUsedAt: null,
            createdBy: caller.creator,
            createdAt: change.now,
          };
        });
      },
    }),
    route({
      method: 'get',
      path: '/scim-clients',
      summary: 'List SCIM clients',
      access: guards.tenant('scim:read'),
      query: pageQuery,
      output: pageOf(clientOutput),
      async handle({ auth, query }) {
        const clients = await control.query(sql`
          SELECT ${COLUMNS}
          FROM tenantry.scim_clients WHERE tenant_id = ${auth.tenant.id} AND ${pageWindow('id', query)}`);
        return toPage(clients, query);
      },
    }),
    route({
      method: 'delete',
      path: '/scim-clients/:id',
      summary: 'Revoke a SCIM client, and the tokens that it was given',
      access: guards.tenant('scim-tokens:delete'),
      handle: ({ auth: { caller, tenant }, id }) =>
        transactions.changeTenant(tenant.id, caller, async (change) => {
          const [deleted] = await change.query<{ name: string }>(
            sql`DELETE FROM tenantry.scim_clients WHERE id = ${id} AND tenant_id = ${tenant.id} RETURNING name`,
          );
          if (!deleted) throw notFound('SCIM client');
          recordControlEvent(change, 'scim_client.deleted', { clientId: id, name: deleted.name });
        }),
    }),
  ];
}

/** The client-credentials grant (RFC 6749, 4.4). */
export function scimTokenEndpoint({ control, transactions }: Dependencies): Router {
  async function issue({ id, secret }: { id: string; secret: string }): Promise<string | undefined> {
    const [client] = await control.query<{ tenantId: string }>(sql`
      SELECT tenant_id AS "tenantId" FROM tenantry.scim_clients JOIN tenantry.tenants ON tenants.id = tenant_id
      WHERE scim_clients.id = ${readId(id)} AND secret_hash = ${hashToken(secret.trim())} AND status = 'active'`);
    if (!client) return undefined;
    return transactions.inControl(client.tenantId, SYSTEM, async (change) => {
      const [live] = await change.query<{ id: string; name: string }>(sql`
        UPDATE tenantry.scim_clients SET last_used_at = ${change.now} WHERE id = ${readId(id)} RETURNING id, name`);
      if (!live) return undefined;
      deleteExpiredTokens(change, live.id);
      return issueToken(change, live, addSeconds(change.now, HOUR));
    });
  }

  return Router().post(TOKEN_PATH, async (request, response) => {
    const form = await readForm(request, response);
    const grantType = form.get('grant_type');
    response.set('Cache-Control', 'no-store');
    if (grantType !== 'client_credentials') {
      const error = grantType ? 'unsupported_grant_type' : 'invalid_request';
      return void response
        .status(400)
        .json({ error, error_description: 'Send a form with grant_type=client_credentials.' });
    }
    const token = await issue(credentialsOf(request, form));
    if (token) return void response.json({ access_token: token, token_type: 'Bearer', expires_in: HOUR });
    response.status(401).set('WWW-Authenticate', 'Basic realm="Tenantry"');
    response.json({
      error: 'invalid_client',
      error_description: 'The client id or secret is wrong, or its tenant is not active.',
    });
  });
}

function credentialsOf({ headers }: Request, form: URLSearchParams): { id: string; secret: string } {
  const basic = /^basic\s+(\S+)/i.exec(headers.authorization ?? '')?.[1];
  const [id, secret] = basic
    ? Buffer.from(basic, 'base64')
        .toString()
        .split(':')
        .map((part) => unescape(part))
    : [form.get('client_id'), form.get('client_secret')];
  return { id: id ?? '', secret: secret ?? '' };
}
