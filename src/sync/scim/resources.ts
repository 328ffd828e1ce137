import { GROUP, requireObject, USER, type ResourceType } from '../../identity/scim-schema/index.js';
import { excerpt, notFound, readId } from '../../platform/core/index.js';
import { methodNotAllowed } from '../../platform/http/index.js';
import type { Exchange, Reply } from './exchange.js';
import { postGroup, removeGroup, updateGroup } from './groups.js';
import { getResource } from './read/get.js';
import { locationOf } from './read/render.js';
import { search } from './read/search.js';
import { postUser, removeUser, updateUser } from './users.js';
import { readPatch, readWhole } from './write/revise.js';

const WRITERS = {
  User: { post: postUser, update: updateUser, remove: removeUser },
  Group: { post: postGroup, update: updateGroup, remove: removeGroup },
};

export function segmentsOf(path: string): string[] {
  return path.split('/').filter(Boolean);
}

export function typeAt(segment = ''): ResourceType | undefined {
  return [USER, GROUP].find((type) => type.endpoint.toLowerCase() === `/${segment.toLowerCase()}`);
}

export function byMethod({ method }: Exchange, handlers: Record<string, () => Promise<Reply>>): Promise<Reply> {
  const handler = handlers[method];
  if (!handler) throw methodNotAllowed(method, Object.keys(handlers));
  return handler();
}

export function searchByPost(exchange: Exchange, types: ResourceType[]): Promise<Reply> {
  return byMethod(exchange, {
    POST: () => search(exchange, types, { ...exchange.query, ...requireObject(exchange.body ?? {}, 'The body') }),
  });
}

/** `/Users` and `/Groups`, and what is below them. */
export async function serveResources(exchange: Exchange): Promise<Reply> {
  const [endpoint, name, ...excess] = segmentsOf(exchange.path);
  const type = typeAt(endpoint);
  if (!type || excess.length > 0) throw notFound(`endpoint: ${excerpt(exchange.path)}`);
  const { post, update, remove } = WRITERS[type.name];
  if (!name)
    return byMethod(exchange, { GET: () => search(exchange, [type], exchange.query), POST: () => post(exchange) });
  if (name.toLowerCase() === '.search') return searchByPost(exchange, [type]);

  const id = readId(name);
  if (!id) throw notFound(`${type.name}: ${excerpt(name)}`);
  return byMethod(exchange, {
    GET: () => getResource(exchange, type, id),
    PUT: () => update(exchange, id, readWhole(exchange.body)),
    PATCH: async () => update(exchange, id, await readPatch(exchange)),
    async DELETE() {
      await remove(exchange, id);
      return { status: 204, summary: { id }, resource: { id, location: locationOf(exchange.scimUrl, type.name, id) } };
    },
  });
}
