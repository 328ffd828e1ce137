import { z } from 'zod';
import { endTimeField, idField, pageOf, pageQuery, route, timeField, type Route } from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import { actorOutput } from '../../tenancy/events/index.js';
import { listAuthLog } from './auth-log.js';
import { ACTIONS } from './entities.js';

export const logOutput = z.object({
  id: z.string(),
  action: z.enum(ACTIONS),
  actor: actorOutput,
  userId: z.string().nullable(),
  sessionId: z.string().nullable(),
  email: z.string().nullable(),
  reason: z.string().nullable(),
  details: z.record(z.string(), z.unknown()).nullable(),
  ipAddress: z.string().nullable(),
  userAgent: z.string().nullable(),
  createdAt: z.date(),
});

export function authLogRoutes({ guards }: { guards: Guards }): Route[] {
  return [
    route({
      method: 'get',
      path: '/auth/logs',
      summary: 'Read the log of sign-ins, sign-outs and credentials, newest first',
      access: guards.tenant('logs:read'),
      query: pageQuery.extend({
        action: z.string().trim().toUpperCase().pipe(z.enum(ACTIONS)).optional(),
        userId: idField.optional(),
        startDate: timeField.optional(),
        endDate: endTimeField.optional(),
      }),
      output: pageOf(logOutput),
      handle: ({ auth, query }) => auth.withTenant((db) => listAuthLog(db, query)),
    }),
  ];
}
