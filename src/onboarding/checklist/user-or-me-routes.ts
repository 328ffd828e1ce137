import type { z } from 'zod';
import { readAccount } from '../../identity/roles/index.js';
import { route, type Route } from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';

interface UserRoute<Query, Output> {
  method: 'get' | 'post';
  /** What follows `/users/:id` or `/me`. Its parameter reaches the handler as `id`. */
  path: string;
  summary(whose: string): string;
  query?: z.ZodType<Query>;
  output: z.ZodType<Output>;
  handle(db: TenantDb, input: { userId: string; id: string; query: Query }): Promise<NoInfer<Output>>;
}

/** Declares a route twice: under `/users/:id`, which needs a permission, and under `/me` for the signed-in user. */
export function forUsersAndMe<Query, Output>(guards: Guards, { handle, ...shared }: UserRoute<Query, Output>): Route[] {
  return [
    route({
      ...shared,
      path: `/users/:id${shared.path}`,
      summary: shared.summary("a user's"),
      access: guards.tenant(shared.method === 'get' ? 'onboarding:read' : 'onboarding:update'),
      handle: ({ auth, id, innerId, query }) =>
        auth.withTenant(async (db) => handle(db, { userId: (await readAccount(db, id)).id, id: innerId, query })),
    }),
    route({
      ...shared,
      path: `/me${shared.path}`,
      summary: shared.summary('your'),
      access: guards.user(),
      handle: ({ auth, id, query }) => auth.withTenant((db) => handle(db, { userId: auth.userId, id, query })),
    }),
  ];
}
