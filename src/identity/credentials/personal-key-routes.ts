import { z } from 'zod';
import { invalidField } from '../../platform/core/index.js';
import { pageOf, pageQuery, route, textField, timeField, type Route } from '../../platform/http/index.js';
import {
  createdByField,
  EVERYTHING,
  requireGrantable,
  scopesField,
  type Guards,
} from '../../tenancy/api-auth/index.js';
import { readAccount } from '../roles/index.js';
import { lockSignedIn } from '../sessions/index.js';
import { createPersonalKey, deletePersonalKey, listPersonalKeys } from './personal-keys.js';

const keyOutput = z.object({
  id: z.string(),
  name: z.string(),
  prefix: z.string(),
  scopes: z.array(z.string()),
  expiresAt: z.date().nullable(),
  createdBy: createdByField,
  createdAt: z.date(),
});

export function personalKeyRoutes({ guards }: { guards: Guards }): Route[] {
  const access = guards.session();
  return [
    route({
      method: 'post',
      path: '/me/keys',
      summary: 'Make a personal key, which acts as you and never holds more than you do',
      access,
      body: z.strictObject({
        name: textField(1, 255),
        scopes: scopesField.optional().describe('By default, whatever you hold when it is used.'),
        expiresAt: timeField.nullish(),
      }),
      status: 201,
      output: keyOutput.extend({ key: z.string().describe('Shown only once.') }),
      handle: ({ auth, body: { name, scopes, expiresAt = null } }) =>
        auth.withTenant(async (db) => {
          requireGrantable(auth.caller, scopes ?? []);
          if (expiresAt && expiresAt <= db.now) throw invalidField('expiresAt', 'must be in the future');
          await lockSignedIn(db, auth);
          return createPersonalKey(db, {
            userId: auth.userId,
            name,
            scopes: scopes ?? [EVERYTHING],
            expiresAt,
            createdBy: auth.caller.creator,
          });
        }),
    }),
    route({
      method: 'get',
      path: '/me/keys',
      summary: 'List your personal keys',
      access,
      query: pageQuery,
      output: pageOf(keyOutput),
      handle: ({ auth, query }) => auth.withTenant((db) => listPersonalKeys(db, auth.userId, query)),
    }),
    route({
      method: 'delete',
      path: '/me/keys/:id',
      summary: 'End a personal key, and the keys that it made',
      access,
      handle: ({ auth, id }) => auth.withTenant((db) => deletePersonalKey(db, auth.userId, id)),
    }),
    route({
      method: 'get',
      path: '/users/:id/keys',
      summary: "List a user's personal keys",
      access: guards.tenant('tokens:read'),
      query: pageQuery,
      output: pageOf(keyOutput),
      handle: ({ auth, id, query }) =>
        auth.withTenant(async (db) => listPersonalKeys(db, (await readAccount(db, id)).id, query)),
    }),
    route({
      method: 'delete',
      path: '/users/:id/keys/:keyId',
      summary: "End a user's personal key",
      access: guards.tenant('tokens:revoke'),
      handle: ({ auth, id, innerId }) => auth.withTenant((db) => deletePersonalKey(db, id, innerId)),
    }),
  ];
}
