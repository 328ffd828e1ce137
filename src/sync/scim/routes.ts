import { z } from 'zod';
import type { ControlDb } from '../../platform/database/index.js';
import { choiceField, pageOf, pageQuery, route, type Route } from '../../platform/http/index.js';
import { createdByField, requireMayImpersonate, type Guards } from '../../tenancy/api-auth/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { OUTCOMES } from './entities.js';
import { credentialInput } from './expiry.js';
import { listRequests, type RequestLog } from './request-log.js';
import { createToken, deleteToken, listTokens } from './tokens.js';

const tokenOutput = z.object({
  id: z.string(),
  name: z.string(),
  prefix: z.string(),
  expiresAt: z.date().nullable(),
  lastUsedAt: z.date().nullable(),
  createdBy: createdByField,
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

interface Dependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  guards: Guards;
  requestLog: RequestLog;
  scimUrl: string;
}

/** What a tenant's admin does about SCIM, under `/api/v1`. */
export function scimAdminRoutes({ control, transactions, guards, requestLog, scimUrl }: Dependencies): Route[] {
  return [
    route({
      method: 'post',
      path: '/scim-tokens',
      summary: 'Make a token for an identity provider',
      access: guards.tenant('scim-tokens:create'),
      body: credentialInput,
      status: 201,
      output: tokenOutput.extend({ token: z.string().describe('Shown only once.'), scimUrl: z.string() }),
      async handle({ auth: { caller, tenant }, body }) {
        requireMayImpersonate(caller);
        const token = await transactions.changeTenant(tenant.id, caller, async (change) =>
          createToken(change, body, caller.creator),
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
        transactions.changeTenant(auth.tenant.id, auth.caller, (change) => deleteToken(change, id)),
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
  ];
}
