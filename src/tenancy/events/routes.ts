import { z } from 'zod';
import type { ControlDb } from '../../platform/database/index.js';
import { pageOf, pageQuery, route, type Access, type Route } from '../../platform/http/index.js';
import { listEvents, readFeed, type InTenant } from './feed.js';
import { drainOutbox } from './outbox.js';

export const actorOutput = z.object({ type: z.string(), id: z.string().nullable() });

export const eventOutput = z.object({
  id: z.string(),
  type: z.string(),
  createdAt: z.date(),
  sequence: z.number().nullable().describe("Its place among its tenant's events."),
  actor: actorOutput,
  data: z.record(z.string(), z.unknown()),
});

const type = z.string().trim().toLowerCase().max(100).optional().describe('Such as `user.created` or `user.*`.');

export function eventRoutes(
  control: ControlDb,
  access: Access<{ tenant: { id: string }; withTenant: InTenant }>,
): Route[] {
  return [
    route({
      method: 'get',
      path: '/events',
      summary: "Poll the tenant's events, oldest first",
      access,
      query: pageQuery.extend({
        cursor: z
          .string()
          .regex(/^\d{1,15}$/, 'must be the nextCursor of an earlier answer')
          .transform(Number)
          .default(0),
        type,
      }),
      output: z.object({ data: z.array(eventOutput), nextCursor: z.string() }),
      async handle({ auth, query }) {
        await drainOutbox(control, auth.tenant.id, auth.withTenant);
        return readFeed(auth.withTenant, query);
      },
    }),
    route({
      method: 'get',
      path: '/audit-log',
      summary: 'Read the same events, newest first',
      access,
      query: pageQuery.extend({ type }),
      output: pageOf(eventOutput),
      async handle({ auth, query }) {
        await drainOutbox(control, auth.tenant.id, auth.withTenant);
        return auth.withTenant((db) => listEvents(db, query));
      },
    }),
  ];
}
