// `/Roles`: the values of a user's `roles` that give a role in this tenant. Okta finds it in /ResourceTypes by its schema.
import { listProviderRoles } from '../../identity/roles/index.js';
import { bind, freeAttribute, matches, WorkBudget } from '../../identity/scim-schema/index.js';
import { AppError, excerpt, fold, notFound, type JsonObject } from '../../platform/core/index.js';
import type { Exchange, Reply } from './exchange.js';
import { documentsReply, jsonReply } from './messages.js';
import { attribute, SCHEMA_SCHEMA } from './own-schemas.js';
import { Cursors } from './read/cursors.js';
import { readCursor, readFilter, readWindow } from './read/parameters.js';

export const ROLE = { name: 'Role', endpoint: '/Roles', schema: 'urn:okta:scim:schemas:core:1.0:Role' };

/** Okta reads `id` and `displayName`, and the IETF's draft has `value` and `display`. */
const NAMES = ['value', 'display', 'displayName', 'description'];

export const ROLE_SCHEMA = {
  schemas: [SCHEMA_SCHEMA],
  id: ROLE.schema,
  name: ROLE.name,
  description: "A value of a user's roles that gives a role",
  attributes: NAMES.map((name) => attribute(name, { mutability: 'readOnly' })),
};

export async function serveRoles(exchange: Exchange, id?: string): Promise<Reply> {
  const { withTenant, scimUrl, query } = exchange;
  const roles = (await withTenant((db) => db.finishWith(listProviderRoles(db)))).map(({ value, names }) => ({
    schemas: [ROLE.schema],
    id: value,
    value,
    display: value,
    displayName: value,
    description: `Gives ${names.join(', ')}`,
    meta: { resourceType: ROLE.name, location: `${scimUrl}${ROLE.endpoint}/${encodeURIComponent(value)}` },
  }));
  if (id === undefined) return pageOf(filtered(roles, query), exchange);
  const role = roles.find(({ value }) => fold(value) === fold(id));
  if (!role) throw notFound(`Role: ${excerpt(id)}`);
  return jsonReply(role);
}

/** Roles are few and seldom change, so their cursor goes by how many came before. */
function pageOf(roles: JsonObject[], { tenantId, vault, query }: Exchange): Reply {
  const { startIndex, count } = readWindow(query);
  const cursor = readCursor(query, startIndex);
  if (cursor === undefined) return documentsReply(roles, { startIndex, count });
  const cursors = new Cursors(vault, [tenantId, ROLE.name, readFilter(query)]);
  const { passed } = cursors.read(cursor);
  const nextCursor = count > 0 && passed + count < roles.length ? cursors.write(passed + count) : undefined;
  return documentsReply(roles, { startIndex: passed + 1, count }, nextCursor);
}

function filtered(roles: JsonObject[], query: JsonObject): JsonObject[] {
  const filter = readFilter(query);
  if (!filter) return roles;
  const unknown = new Set<string>();
  const isKnown = (name: string): boolean => ['id', ...NAMES].some((known) => fold(known) === fold(name));
  const condition = bind(filter, (name) => (isKnown(name) ? [freeAttribute(name)] : undefined), unknown);
  for (const name of unknown) throw new AppError('INVALID_FILTER', `A role has no ${excerpt(name)}.`);
  const budget = new WorkBudget();
  return roles.filter((role) => matches(condition, role, budget));
}
