import sql from 'sql-template-tag';
import { z } from 'zod';
import { AppError, notFound } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import {
  ANYONE,
  emailField,
  idField,
  pageOf,
  pageQuery,
  pageWindow,
  route,
  toPage,
  type Route,
} from '../../platform/http/index.js';
import { requireMayImpersonate, type Guards, type TenantAuth } from '../../tenancy/api-auth/index.js';
import { findTenant, issuerOf } from '../../tenancy/tenants/index.js';
import {
  claimDomain,
  deleteDomain,
  domainField,
  findDomains,
  findVerifiedDomain,
  markVerified,
  readConnection,
  readDomain,
  requireTxtRecord,
  routeDomain,
} from '../connections/index.js';

const domainOutput = z.object({
  id: z.string(),
  domain: z.string(),
  connectionId: z.string().nullable(),
  verified: z.boolean(),
  verifiedAt: z.date().nullable(),
  txtRecord: z.object({ name: z.string(), value: z.string() }).describe('The record that proves it.'),
  createdAt: z.date(),
});

const verified = z.boolean().optional().describe('A platform key may vouch for the domain, in place of DNS.');

interface Dependencies {
  control: ControlDb;
  guards: Guards;
  publicUrl: string;
  dnsServers: string[] | undefined;
}

export function domainRoutes({ control, guards, publicUrl, dnsServers }: Dependencies): Route[] {
  const reading = guards.tenant('sso:read');
  const changing = guards.tenant('sso:update');

  /** A verified domain lets a provider take over the users in it. */
  async function check(
    { caller, withTenant }: TenantAuth,
    body: { verified?: boolean; connectionId?: string | null },
  ): Promise<void> {
    requireMayImpersonate(caller);
    if (body.verified && caller.ownTenant)
      throw new AppError('FORBIDDEN', 'Only a platform key can vouch for a domain.');
    const { connectionId } = body;
    if (connectionId) await withTenant((db) => readConnection(db, connectionId));
  }

  return [
    route({
      method: 'get',
      path: '/sso/discover',
      summary: 'Find the tenant that has verified the domain of an address',
      access: ANYONE,
      query: z.object({ email: emailField }),
      output: z.object({ tenantCode: z.string(), issuer: z.string() }),
      async handle({ query }) {
        const domain = await findVerifiedDomain(control, query.email);
        const tenant = domain && (await findTenant(control, { id: domain.tenantId }));
        if (tenant?.status !== 'active') throw notFound('tenant for this domain');
        return { tenantCode: tenant.code, issuer: issuerOf(publicUrl, tenant) };
      },
    }),
    route({
      method: 'post',
      path: '/domains',
      summary: 'Claim a domain; the answer has the TXT record that proves it',
      access: changing,
      body: z.strictObject({ domain: domainField, connectionId: idField.nullish(), verified }),
      status: 201,
      output: domainOutput,
      async handle({ auth, body }) {
        await check(auth, body);
        return auth.inControl(async (change) => {
          const domain = await claimDomain(change, body.domain, body.connectionId ?? null);
          return body.verified ? markVerified(change, domain) : domain;
        });
      },
    }),
    route({
      method: 'get',
      path: '/domains',
      summary: 'List domains',
      access: reading,
      query: pageQuery,
      output: pageOf(domainOutput),
      handle: async ({ auth, query }) =>
        toPage(await findDomains(control, sql`tenant_id = ${auth.tenant.id} AND ${pageWindow('id', query)}`), query),
    }),
    route({
      method: 'get',
      path: '/domains/:id',
      summary: 'Read a domain',
      access: reading,
      output: domainOutput,
      handle: ({ auth, id }) => readDomain(control, auth.tenant.id, id),
    }),
    route({
      method: 'post',
      path: '/domains/:id/verify',
      summary: "Look for the domain's TXT record",
      access: changing,
      body: z.strictObject({ verified }),
      output: domainOutput,
      async handle({ auth, id, body }) {
        const domain = await readDomain(control, auth.tenant.id, id);
        await check(auth, body);
        if (!body.verified && !domain.verified) await requireTxtRecord(domain, dnsServers);
        return auth.inControl((change) => markVerified(change, domain));
      },
    }),
    route({
      method: 'patch',
      path: '/domains/:id',
      summary: "Choose the connection at which a domain's people sign in",
      access: changing,
      body: z.strictObject({ connectionId: idField.nullable() }),
      output: domainOutput,
      async handle({ auth, id, body }) {
        await check(auth, body);
        return auth.inControl((change) => routeDomain(change, id, body.connectionId));
      },
    }),
    route({
      method: 'delete',
      path: '/domains/:id',
      summary: 'Give a domain up',
      access: changing,
      handle: ({ auth, id }) => auth.inControl((change) => deleteDomain(change, id)),
    }),
  ];
}
