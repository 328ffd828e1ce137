import sql from 'sql-template-tag';
import { z } from 'zod';
import { AppError, notFound } from '../../platform/core/errors.js';
import { endTimeField, flagField, idField, timeField } from '../../platform/http/fields.js';
import { pageOf, pageQuery } from '../../platform/http/paging.js';
import { route, type Route } from '../../platform/http/route.js';
import type { Guards } from '../../tenancy/api-auth/guards.js';
import { actorOutput } from '../../tenancy/events/routes.js';
import { ACTIONS, listAuthLog } from '../auth-log/auth-log.js';
import { readAccount } from '../roles/accounts.js';
import { showUser } from '../roles/shapes.js';
import type { AccessTokens } from '../tokens/access-tokens.js';
import { revokeSessions } from './end-sessions.js';
import { findSession, listSessions, METHODS } from './sessions.js';

export const revokedOutput = z.object({ revoked: z.int().describe('How many sessions were ended.') });

const sessionOutput = z.object({
  id: z.string(),
  userId: z.string(),
  userEmail: z.string().nullable(),
  method: z.enum(METHODS),
  active: z.boolean(),
  revoked: z.boolean(),
  revokeReason: z.string().nullable(),
  revokedAt: z.date().nullable(),
  ipAddress: z.string().nullable(),
  userAgent: z.string().nullable(),
  refreshedAt: z.date().nullable(),
  expiresAt: z.date(),
  createdAt: z.date(),
});

const sessionsOutput = pageOf(sessionOutput).extend({ total: z.int() });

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

export function sessionRoutes({ guards, accessTokens }: { guards: Guards; accessTokens: AccessTokens }): Route[] {
  const revoking = { method: 'post', access: guards.tenant('tokens:revoke'), output: revokedOutput } as const;
  return [
    route({
      method: 'get',
      path: '/tokens',
      summary: 'List sessions, newest first',
      access: guards.tenant('tokens:read'),
      query: pageQuery.extend({
        userId: idField.optional(),
        active: flagField.optional(),
        offset: z.coerce.number().int().min(0).default(0),
      }),
      output: sessionsOutput,
      handle: ({ auth, query }) => auth.withTenant((db) => listSessions(db, query)),
    }),
    route({
      ...revoking,
      path: '/tokens/:id/revoke',
      summary: 'End a session',
      handle: ({ auth, id }) =>
        auth.withTenant(async (db) => {
          if (!(await findSession(db, id))) throw notFound('session');
          return revokeSessions(db, sql`id = ${id}`, 'MANUAL_REVOKE');
        }),
    }),
    route({
      ...revoking,
      path: '/tokens/revoke-user/:userId',
      summary: "End all of a user's sessions",
      handle: ({ auth, id }) =>
        auth.withTenant(async (db) => {
          await readAccount(db, id);
          return revokeSessions(db, sql`user_id = ${id}`, 'MANUAL_REVOKE');
        }),
    }),
    route({
      ...revoking,
      path: '/tokens/revoke-all',
      summary: "End every session in the tenant, the caller's too",
      handle: ({ auth }) => auth.withTenant((db) => revokeSessions(db, sql`true`, 'MANUAL_REVOKE')),
    }),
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
        const { tenant, account, sessionId, claims } = bearer;
        const { id: userId, email, roles, permissions } = showUser(account);
        const expiresAt = new Date(Math.min(Number(claims.exp) * 1000, Date.UTC(9999, 0)));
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
    route({
      method: 'get',
      path: '/me/sessions',
      summary: 'List your own sessions, newest first',
      access: guards.session(),
      query: pageQuery.extend({ active: flagField.optional() }),
      output: sessionsOutput,
      handle: ({ auth, query }) => auth.withTenant((db) => listSessions(db, { ...query, userId: auth.userId })),
    }),
    route({
      method: 'delete',
      path: '/me/sessions/:id',
      summary: 'End one of your own sessions',
      access: guards.session(),
      handle: ({ auth, id }) =>
        auth.withTenant(async (db) => {
          if ((await findSession(db, id))?.userId !== auth.userId) throw notFound('session');
          await revokeSessions(db, sql`id = ${id}`, 'LOGOUT');
        }),
    }),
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
