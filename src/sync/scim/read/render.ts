import type { EntryType, FoundEntry, Link } from '../../../identity/directory/index.js';
import type { JsonObject } from '../../../platform/core/index.js';
import type { Reply } from '../exchange.js';
import { RESOURCE_TYPES } from '../schema.js';
import { versionOf } from '../versions.js';
import type { Projection } from './projection.js';

export function locationOf(scimUrl: string, type: EntryType, id: string): string {
  return `${scimUrl}${RESOURCE_TYPES[type].endpoint}/${id}`;
}

/** A resource as JSON text. Its attributes go in as they are stored, and are parsed only to be projected. */
export function render(scimUrl: string, entry: FoundEntry, projection: Projection, version = versionOf(entry)): string {
  const { type, id, extensions, attributes, links } = entry;
  const { schema, linkAttribute } = RESOURCE_TYPES[type];
  const shown = links && (links.length > 0 || type === 'Group') && links.map((link) => renderLink(scimUrl, link));
  const text =
    `{"schemas":["${schema}"${within(extensions)}],"id":"${id}"${within(attributes)}` +
    (shown ? `,"${linkAttribute}":${JSON.stringify(shown)}` : '') +
    `,"meta":{"resourceType":"${type}","created":"${iso(entry.created)}","lastModified":"${iso(entry.lastModified)}",` +
    `"location":${JSON.stringify(locationOf(scimUrl, type, id))},"version":${JSON.stringify(version)}}}`;
  return projection.wasAskedFor ? JSON.stringify(projection.apply(JSON.parse(text) as JsonObject)) : text;
}

/** What a JSON list or object holds, ready to follow another item. */
function within(json: string): string {
  return json.length > 2 ? `,${json.slice(1, -1)}` : '';
}

function iso(time: string): string {
  return `${time.slice(0, 10)}T${time.slice(11, 19)}.${time.slice(20, 23).padEnd(3, '0')}Z`;
}

function renderLink(scimUrl: string, { value, display, type }: Link): JsonObject {
  return { value, $ref: locationOf(scimUrl, type === 'User' ? 'User' : 'Group', value), display, type };
}

/** Without a projection the reply has no body. */
export function entryReply(scimUrl: string, status: number, entry: FoundEntry, projection?: Projection): Reply {
  const { id } = entry;
  const version = versionOf(entry);
  const resource = { id, location: locationOf(scimUrl, entry.type, id), version };
  return {
    status,
    resource,
    summary: { id, version },
    body: projection && render(scimUrl, entry, projection, version),
  };
}
