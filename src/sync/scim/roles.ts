// `/Roles`: the values of a user's `roles` that give a role in this tenant. Okta finds it in /ResourceTypes by its schema.
import { listProviderRoles } from '../../identity/roles/index.js';
import { bind, freeAttribute, matches, WorkBudget } from '../../identity/scim-schema/index.js';
import { AppError, excerpt, fold, notFound, type JsonObject } from '../../platform/core/index.js';
import type { Exchange, Reply } from './exchange.js';
import { documentsReply, jsonReply } from './messages.js';
import { attribute, SCHEMA_SCHEMA } from './own-schemas.js';
import { readFilter, readWindow } from './read/parameters.js';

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

export async function serveRoles({ withTenant, scimUrl, query }: Exchange, id?: string): Promise<Reply> {
  const roles = (await withTenant((db) => db.finishWith(listProviderRoles(db)))).map(({ value, names }) => ({
    schemas: [ROLE.schema],
    id: value,
    value,
    display: value,
    displayName: value,
    description: `Gives ${names.join(', ')}`,
    meta: { resourceType: ROLE.name, location: `${scimUrl}${ROLE.endpoint}/${encodeURIComponent(value)}` },
  }));
  if (id === undefined) return documentsReply(filtered(roles, query), readWindow(query));
  const role = roles.find(({ value }) => fold(value) === fold(id));
  if (!role) throw notFound(`Role: ${excerpt(id)}`);
  return jsonReply(role);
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
