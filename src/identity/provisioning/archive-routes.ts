import { z } from 'zod';
import type { Vault } from '../../platform/crypto/index.js';
import { idField, pageOf, pageQuery, route, type Route } from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import { actorOutput } from '../../tenancy/events/index.js';
import { eraseArchive, listArchives, readArchive } from './archives.js';

const archiveOutput = z.object({
  id: z.string(),
  userId: z.string(),
  actor: actorOutput.describe('Who deleted the user.'),
  user: z.record(z.string(), z.unknown()),
  activity: z.record(z.string(), z.unknown()),
  createdAt: z.date(),
  expiresAt: z.date(),
});

export function archiveRoutes({ guards, vault }: { guards: Guards; vault: Vault }): Route[] {
  return [
    route({
      method: 'get',
      path: '/archives',
      summary: 'List the archives of deleted users, newest first',
      access: guards.tenant('archives:read'),
      query: pageQuery.extend({ userId: idField.optional() }),
      output: pageOf(archiveOutput),
      handle: ({ auth, query }) => auth.withTenant((db) => listArchives(db, query)),
    }),
    route({
      method: 'get',
      path: '/archives/:id',
      summary: 'Read an archive',
      access: guards.tenant('archives:read'),
      output: archiveOutput,
      handle: ({ auth, id }) => auth.withTenant((db) => readArchive(db, id)),
    }),
    route({
      method: 'delete',
      path: '/archives/:id',
      summary: "Erase an archive, with the user's sessions and sign-in log",
      access: guards.tenant('archives:delete'),
      handle: ({ auth, id }) => auth.withTenant((db) => eraseArchive(db, vault, id)),
    }),
  ];
}
