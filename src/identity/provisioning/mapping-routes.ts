import { z } from 'zod';
import { invalidField, invalidFields } from '../../platform/core/index.js';
import { idField, mapPage, pageOf, pageQuery, route, textField, type Route } from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { scalarPathField } from '../directory/index.js';
import {
  administer,
  deleteMapping,
  insertMapping,
  listMappings,
  MAPPING_KINDS,
  readMapping,
  readRole,
  requireRoleGrantable,
  type Mapping,
} from '../roles/index.js';
import { remapHolders, remapMatching } from './mapped-roles.js';

const mappingOutput = z.object({
  id: z.string(),
  roleId: z.string(),
  group: z.string().nullable(),
  department: z.string().nullable(),
  idpRole: z.string().nullable(),
  attribute: z.string().nullable(),
  value: z.string().nullable().describe('What `attribute` must be.'),
  createdAt: z.date(),
});

const match = textField(1, 500).nullish();

export function mappingRoutes({ guards, transactions }: { guards: Guards; transactions: TenantTransactions }): Route[] {
  return [
    route({
      method: 'post',
      path: '/role-mappings',
      summary:
        "Give a role to whoever is in a group or a department, or has a provider's role or an attribute, while that holds",
      access: guards.tenant('roles:update'),
      body: z.strictObject({
        roleId: idField,
        group: match.describe('A name or an `externalId`.'),
        department: match,
        idpRole: match,
        attribute: scalarPathField.nullish().describe('A SCIM path, such as `title`.'),
        value: z
          .union([textField(1, 500), z.number(), z.boolean()], 'must be text, a number or a boolean')
          .nullish()
          .describe('What `attribute` must be. A number or a boolean counts as its text.'),
      }),
      status: 201,
      output: mappingOutput,
      async handle({ auth, body }) {
        const [kind, ...others] = MAPPING_KINDS.filter((each) => body[each]);
        if (!kind || others.length > 0) {
          throw invalidFields(MAPPING_KINDS.map((field) => ({ field, message: 'exactly one of these is needed' })));
        }
        const { roleId, attribute = null, value: wanted = null } = body;
        if ((attribute === null) !== (wanted === null))
          throw invalidField('value', attribute ? 'is required with attribute' : 'goes only with attribute');
        const value = String(wanted ?? body[kind]);
        await transactions.markFeatureUsed(auth.tenant, 'role_mappings');
        if (attribute) await transactions.markFeatureUsed(auth.tenant, 'attribute_mappings');
        return administer(auth, async (db) => {
          requireRoleGrantable(auth.caller, await readRole(db, roleId));
          const mapping = await insertMapping(db, { roleId, kind, attribute, value });
          await remapMatching(db, mapping);
          return show(mapping);
        });
      },
    }),
    route({
      method: 'get',
      path: '/role-mappings',
      summary: 'List role mappings',
      access: guards.tenant('roles:read'),
      query: pageQuery.extend({ roleId: idField.optional() }),
      output: pageOf(mappingOutput),
      handle: async ({ auth, query }) => mapPage(await auth.withTenant((db) => listMappings(db, query)), show),
    }),
    route({
      method: 'get',
      path: '/role-mappings/:id',
      summary: 'Read a role mapping',
      access: guards.tenant('roles:read'),
      output: mappingOutput,
      handle: async ({ auth, id }) => show(await auth.withTenant((db) => readMapping(db, id))),
    }),
    route({
      method: 'delete',
      path: '/role-mappings/:id',
      summary: 'Delete a mapping; the role goes from those who had it no other way',
      access: guards.tenant('roles:update'),
      handle: ({ auth, id }) =>
        administer(auth, async (db) => {
          const mapping = await readMapping(db, id);
          requireRoleGrantable(auth.caller, await readRole(db, mapping.roleId));
          deleteMapping(db, mapping);
          await remapHolders(db, mapping.roleId);
        }),
    }),
  ];
}

function show({ kind, value, ...mapping }: Mapping): z.output<typeof mappingOutput> {
  const field = kind === 'attribute' ? 'value' : kind;
  return { group: null, department: null, idpRole: null, value: null, ...mapping, [field]: value };
}
