import { unescape } from 'node:querystring';
import { Router, type Request } from 'express';
import sql from 'sql-template-tag';
import { z } from 'zod';
import { addSeconds, earlierOf, HOUR, newId, notFound, readId } from '../../platform/core/index.js';
import { hashToken, randomSecret } from '../../platform/crypto/index.js';
import { columnsOf, type ControlDb } from '../../platform/database/index.js';
import { formReader, pageOf, pageQuery, pageWindow, route, toPage, type Route } from '../../platform/http/index.js';
import { createdByField, requireMayImpersonate, type Guards } from '../../tenancy/api-auth/index.js';
import { recordControlEvent, SYSTEM } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { ScimClientEntity } from './entities.js';
import { credentialInput, requireFuture, stopWarning, warnIfExpiring } from './expiry.js';
import { rememberRevoked, type Refusals } from './refusals.js';
import { deleteExpiredTokens, issueToken } from './tokens.js';

const TOKEN_PATH = '/oauth/token';
const readForm = formReader(1);

const clientOutput = z.object({
  id: z.string(),
  clientId: z.string(),
  name: z.string(),
  expiresAt: z.date().nullable(),
  lastUsedAt: z.date().nullable(),
  createdBy: createdByField,
  createdAt: z.date(),
});

const COLUMNS = columnsOf(ScimClientEntity, ['id', 'name', 'expiresAt', 'lastUsedAt', 'createdBy', 'createdAt']).with<{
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
      body: credentialInput,
      status: 201,
      output: clientOutput.extend({
        clientSecret: z.string().describe('Shown only once.'),
        tokenUrl: z.string(),
        scimUrl: z.string(),
      }),
      handle({ auth: { caller, tenant }, body }) {
        requireMayImpersonate(caller);
        return transactions.changeTenant(tenant.id, caller, async (change) => {
          const id = newId();
          const { name } = body;
          const expiresAt = requireFuture(body.expiresAt, change.now);
          const clientSecret = randomSecret();
          change.send(sql`
            INSERT INTO tenantry.scim_clients (id, tenant_id, name, secret_hash, expires_at, created_by, created_at)
            VALUES (${id}, ${tenant.id}, ${name}, ${hashToken(clientSecret)}, ${expiresAt}, ${caller.creator}, ${change.now})`);
          recordControlEvent(change, 'scim_client.created', { clientId: id, name });
          await warnIfExpiring(change, { id, name, expiresAt });
          return {
            id,
            expiresAt,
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
          rememberRevoked(change, id);
          const [deleted] = await change.query<{ name: string }>(
            sql`DELETE FROM tenantry.scim_clients WHERE id = ${id} AND tenant_id = ${tenant.id} RETURNING name`,
          );
          if (!deleted) throw notFound('SCIM client');
          await stopWarning(change, id);
          recordControlEvent(change, 'scim_client.deleted', { clientId: id, name: deleted.name });
        }),
    }),
  ];
}

/** The client-credentials grant (RFC 6749, 4.4). */
export function scimTokenEndpoint({
  control,
  transactions,
  scimRefusals,
}: Dependencies & { scimRefusals: Refusals }): Router {
  async function issue({
    id,
    secret,
  }: {
    id: string;
    secret: string;
  }): Promise<{ token: string; seconds: number } | undefined> {
    const [client] = await control.query<{ tenantId: string }>(sql`
      SELECT tenant_id AS "tenantId" FROM tenantry.scim_clients JOIN tenantry.tenants ON tenants.id = tenant_id
      WHERE scim_clients.id = ${readId(id)} AND secret_hash = ${hashToken(secret.trim())} AND status = 'active'`);
    if (!client) return undefined;
    return transactions.inControl(client.tenantId, SYSTEM, async (change) => {
      const [live] = await change.query(sql`
        UPDATE tenantry.scim_clients SET last_used_at = ${change.now}
        WHERE id = ${readId(id)} AND coalesce(expires_at > ${change.now}, true) RETURNING ${COLUMNS}`);
      if (!live) return undefined;
      deleteExpiredTokens(change, live.id);
      const expiresAt = earlierOf(addSeconds(change.now, HOUR), live.expiresAt);
      return {
        token: issueToken(change, live, expiresAt),
        seconds: Math.ceil((expiresAt.getTime() - change.now.getTime()) / 1000),
      };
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
    const credentials = credentialsOf(request, form);
    const issued = await issue(credentials);
    if (issued)
      return void response.json({ access_token: issued.token, token_type: 'Bearer', expires_in: issued.seconds });
    await scimRefusals.note(credentials.secret.trim(), request, response);
    response.status(401).set('WWW-Authenticate', 'Basic realm="Tenantry"');
    response.json({
      error: 'invalid_client',
      error_description: 'The client id or secret is wrong, revoked or expired, or its tenant is not active.',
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
