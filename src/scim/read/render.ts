import type { EntryType } from '../../directory/entry.js';
import type { FoundEntry } from '../../directory/search.js';
import type { JsonObject } from '../../platform/json.js';
import type { Reply } from '../exchange.js';
import { RESOURCE_TYPES } from '../schema.js';
import { versionOf } from '../versions.js';
import { schemasOf, type Projection } from './projection.js';

export function locationOf(scimUrl: string, type: EntryType, id: string): string {
  return `${scimUrl}${RESOURCE_TYPES[type].endpoint}/${id}`;
}

export function render(scimUrl: string, entry: FoundEntry): JsonObject {
  const { id, attributes, links } = entry;
  const type = RESOURCE_TYPES[entry.type];
  const resource: JsonObject = { schemas: schemasOf(type, attributes), id, ...attributes };
  if (links && (links.length > 0 || entry.type === 'Group')) {
    resource[type.linkAttribute] = links.map((link) => ({
      value: link.value,
      $ref: locationOf(scimUrl, link.type === 'User' ? 'User' : 'Group', link.value),
      display: link.display,
      type: link.type,
    }));
  }
  resource.meta = {
    resourceType: entry.type,
    created: entry.createdAt.toISOString(),
    lastModified: entry.updatedAt.toISOString(),
    location: locationOf(scimUrl, entry.type, id),
    version: versionOf(entry),
  };
  return resource;
}

/** Without a projection the reply has no body. */
export function entryReply(scimUrl: string, status: number, entry: FoundEntry, projection?: Projection): Reply {
  const resource = { id: entry.id, location: locationOf(scimUrl, entry.type, entry.id), version: versionOf(entry) };
  return { status, resource, body: projection?.apply(render(scimUrl, entry)) };
}
