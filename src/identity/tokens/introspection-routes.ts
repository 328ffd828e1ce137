import { z } from 'zod';
import { AppError, earlierOf } from '../../platform/core/index.js';
import { route, type Route } from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import { showUser } from '../roles/index.js';
import type { AccessTokens } from './access-tokens.js';

const introspectionOutput = z.object({
  active: z.boolean().describe('When it is false, nothing else is told.'),
  userId: z.string().optional(),
  sessionId: z.string().optional(),
  tenantId: z.string().optional(),
  tenantCode: z.string().optional(),
  email: z.string().nullish(),
  roles: z.array(z.string()).optional().describe('As they are now, not as the token says.'),
  permissions: z.array(z.string()).optional(),
  expiresAt: z.date().optional(),
});

export function introspectionRoutes({ guards, accessTokens }: { guards: Guards; accessTokens: AccessTokens }): Route[] {
  return [
    route({
      method: 'post',
      path: '/tokens/introspect',
      summary: 'Ask whether an access token is good at this moment, and what its user holds',
      access: guards.tenantOrPlatform('tokens:introspect'),
      body: z.strictObject({ token: z.string().trim() }),
      output: introspectionOutput,
      async handle({ auth, body }) {
        const bearer = await accessTokens.verify(body.token).catch((error: unknown) => {
          if (!(error instanceof AppError && error.status === 401)) throw error;
        });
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
          expiresAt,
        };
      },
    }),
  ];
}
