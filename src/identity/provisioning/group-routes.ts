import sql from 'sql-template-tag';
import { z } from 'zod';
import { invalidField, notFound, sameJson } from '../../platform/core/index.js';
import { idField, mapPage, pageOf, pageQuery, route, textField, type Route } from '../../platform/http/index.js';
import type { Guards, TenantAuth } from '../../tenancy/api-auth/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import {
  findGroups,
  idsWithin,
  listGroups,
  lockGroup,
  pageMembers,
  type CountedGroup,
  type Group,
  type GroupAttributes,
} from '../directory/index.js';
import { administer, requireGroupGrantable, requireNoneOutranks } from '../roles/index.js';
import {
  changeGroup,
  createGroup,
  deleteGroup,
  lockGroupForDeletion,
  noMemberChange,
  type GroupOutcome,
  type MemberChange,
} from './groups.js';

const groupOutput = z.object({
  id: z.string(),
  name: z.string(),
  externalId: z.string().nullable(),
  source: z.string(),
  memberCount: z.int(),
  createdAt: z.date(),
  updatedAt: z.date(),
});

type ShownGroup = z.output<typeof groupOutput>;

const memberIds = z.array(idField).max(10_000).describe('Users, and groups to nest.');
const groupInput = z.strictObject({ name: textField(1, 255), externalId: textField(1, 255).nullish() });

export function groupRoutes({ guards }: { guards: Guards }): Route[] {
  const membersRoute = (path: string, summary: string, side: 'add' | 'remove'): Route =>
    route({
      method: 'post',
      path,
      summary,
      access: guards.tenant('groups:update'),
      body: z.strictObject({ memberIds }),
      output: groupOutput,
      handle: ({ auth, id, body }) => edit(auth, id, {}, { ...noMemberChange(), [side]: new Set(body.memberIds) }),
    });

  return [
    route({
      method: 'get',
      path: '/groups',
      summary: 'List and search groups',
      access: guards.tenant('groups:read'),
      query: pageQuery.extend({ search: textField(0, 255).optional().describe('Part of a name.') }),
      output: pageOf(groupOutput),
      handle: async ({ auth, query }) => mapPage(await auth.withTenant((db) => listGroups(db, query)), show),
    }),
    route({
      method: 'post',
      path: '/groups',
      summary: 'Make a group',
      access: guards.tenant('groups:create'),
      body: groupInput.extend({ memberIds: memberIds.optional() }),
      status: 201,
      output: groupOutput,
      handle: ({ auth, body }) =>
        administer(auth, async (db) => {
          const attributes = revised({ displayName: body.name }, body);
          await requireGroupGrantable(db, auth.caller, { attributes });
          return answer(
            db,
            await createGroup(
              db,
              attributes,
              { ...noMemberChange(), add: new Set(body.memberIds), adminLevel: auth.caller.level },
              'api',
            ),
          );
        }),
    }),
    route({
      method: 'get',
      path: '/groups/:id',
      summary: 'Read a group',
      access: guards.tenant('groups:read'),
      output: groupOutput,
      handle: ({ auth, id }) => auth.withTenant((db) => read(db, id)),
    }),
    route({
      method: 'patch',
      path: '/groups/:id',
      summary: 'Rename a group',
      access: guards.tenant('groups:update'),
      body: groupInput.partial(),
      output: groupOutput,
      handle: ({ auth, id, body }) => edit(auth, id, body, noMemberChange()),
    }),
    route({
      method: 'delete',
      path: '/groups/:id',
      summary: 'Delete a group',
      access: guards.tenant('groups:delete'),
      handle: ({ auth, id }) =>
        administer(auth, async (db) => {
          const group = found(await lockGroupForDeletion(db, id));
          const roles = await requireGroupGrantable(db, auth.caller, group);
          if (roles.length > 0) await requireNoneOutranks(db, auth.caller, idsWithin(sql`SELECT ${id}::uuid`));
          await deleteGroup(db, group);
        }),
    }),
    route({
      method: 'get',
      path: '/groups/:id/members',
      summary: "List a group's direct members",
      access: guards.tenant('groups:read'),
      query: pageQuery,
      output: pageOf(z.object({ id: z.string(), name: z.string(), type: z.string() })),
      handle: ({ auth, id, query }) =>
        auth.withTenant(async (db) => {
          await read(db, id);
          return pageMembers(db, id, query);
        }),
    }),
    membersRoute('/groups/:id/members', 'Add members to a group', 'add'),
    membersRoute('/groups/:id/members/remove', 'Take members out of a group', 'remove'),
  ];
}

function edit(
  auth: TenantAuth,
  id: string,
  fields: Partial<z.output<typeof groupInput>>,
  members: MemberChange,
): Promise<ShownGroup> {
  return administer(auth, async (db) => {
    const before = found(await lockGroup(db, id));
    const attributes = revised(before.attributes, fields);
    const roles = await requireGroupGrantable(db, auth.caller, before);
    const losers = sql`SELECT unnest(${sameJson(attributes, before.attributes) ? [...members.remove] : [id]}::uuid[])`;
    if (roles.length > 0) await requireNoneOutranks(db, auth.caller, sql`${losers} UNION (${idsWithin(losers)})`);
    await requireGroupGrantable(db, auth.caller, { attributes });
    return answer(db, await changeGroup(db, before, attributes, { ...members, adminLevel: auth.caller.level }));
  });
}

function revised(before: GroupAttributes, fields: Partial<z.output<typeof groupInput>>): GroupAttributes {
  const { externalId: kept, ...rest } = before;
  const { name = before.displayName, externalId = kept } = fields;
  return { ...rest, displayName: name, ...(externalId && { externalId }) };
}

function answer(db: TenantDb, { group, unknown }: GroupOutcome): Promise<ShownGroup> {
  if (unknown.length > 0) throw invalidField('memberIds', `${unknown[0]} is no user or group`);
  return read(db, group.id);
}

async function read(db: TenantDb, id: string): Promise<ShownGroup> {
  return show(found((await findGroups(db, sql`id = ${id}`))[0]));
}

function found<Found extends Group>(group: Found | undefined): Found {
  if (!group) throw notFound('group');
  return group;
}

function show({ attributes, ...group }: CountedGroup): ShownGroup {
  return { ...group, name: attributes.displayName, externalId: attributes.externalId ?? null };
}
