import { z } from 'zod';
import { earlierOf, unlessUnauthorized } from '../../platform/core/index.js';
import { lookUpField, route, type Route } from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import type { Tenant } from '../../tenancy/tenants/index.js';
import { showUser } from '../roles/index.js';
import type { VerifyAccessToken } from './access-tokens.js';

const introspectionOutput = z.object({
  active: z.boolean().describe('When it is false, nothing else is told.'),
  userId: z.string().optional(),
  sessionId: z.string().optional(),
  tenantId: z.string().optional(),
  tenantCode: z.string().optional(),
  email: z.string().nullish(),
  roles: z.array(z.string()).optional().describe('As they are now, not as the token says.'),
  permissions: z.array(z.string()).optional(),
  entitlements: z.array(z.string()).optional().describe("Of the tenant's plan."),
  clientId: z.string().optional().describe('This and `scopes` are told of a token that an OIDC client asked for.'),
  scopes: z.array(z.string()).optional(),
  expiresAt: z.date().optional(),
});

interface Dependencies {
  guards: Guards;
  verifyAccessToken: VerifyAccessToken;
  entitlementsOf(tenant: Tenant): Promise<string[]>;
}

export function introspectionRoutes({ guards, verifyAccessToken, entitlementsOf }: Dependencies): Route[] {
  return [
    route({
      method: 'post',
      path: '/tokens/introspect',
      summary: 'Ask whether an access token is good at this moment, and what its user holds',
      access: guards.tenantOrPlatform('tokens:introspect'),
      body: z.strictObject({
        token: z.string().trim(),
        audience: lookUpField.optional().describe("The API that the token must be for. By default, Tenantry's own."),
      }),
      output: introspectionOutput,
      async handle({ auth, body }) {
        const bearer = await verifyAccessToken(body.token, body.audience).catch(unlessUnauthorized);
        if (!bearer || (auth.tenant && auth.tenant.id !== bearer.tenant.id)) return { active: false };
        const { tenant, account, sessionId, deadline, claims } = bearer;
        const { id: userId, email, roles, permissions } = showUser(account);
        const expiresAt = earlierOf(new Date(Math.min(Number(claims.exp) * 1000, Date.UTC(9999, 0))), deadline);
        return {
          active: true,
          userId,
          sessionId,
          tenantId: tenant.id,
          tenantCode: tenant.code,
          email,
          roles,
          permissions,
          entitlements: await entitlementsOf(tenant),
          ...bearer.client,
          expiresAt,
        };
      },
    }),
  ];
}
