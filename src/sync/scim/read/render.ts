import { hasBareAttributes, type EntryType, type FoundEntry, type Link } from '../../../identity/directory/index.js';
import { RESOURCE_TYPES } from '../../../identity/scim-schema/index.js';
import { inSlices, type JsonObject, type Pausable } from '../../../platform/core/index.js';
import type { Exchange, Reply } from '../exchange.js';
import { JsonText } from '../json-text.js';
import { versionOf } from '../versions.js';
import type { Projection } from './projection.js';

const LINKS_AT_ONCE = 500;

export function locationOf(scimUrl: string, type: EntryType, id: string): string {
  return `${scimUrl}${RESOURCE_TYPES[type].endpoint}/${id}`;
}

/** Appends a resource to `json`. Its attributes go in as they are stored, and are parsed only to be projected. */
export function* render(
  json: JsonText,
  scimUrl: string,
  entry: FoundEntry,
  projection: Projection,
  version = versionOf(entry),
): Pausable<void> {
  const { type, id, extensions, attributes, links } = entry;
  const head = `{"schemas":["${RESOURCE_TYPES[type].schema}"${within(extensions)}],"id":"${id}"${within(attributes)}`;
  const meta =
    `{"resourceType":"${type}","created":"${iso(entry.created)}","lastModified":"${iso(entry.lastModified)}",` +
    `"location":${JSON.stringify(locationOf(scimUrl, type, id))},"version":${JSON.stringify(version)}}`;
  const { wasAskedFor } = projection;

  json.append(
    wasAskedFor || hasBareAttributes(entry)
      ? JSON.stringify(yield* projection.apply(JSON.parse(`${head}}`))).slice(0, -1)
      : head,
  );
  if (links && (links.length > 0 || type === 'Group')) yield* renderLinks(json, scimUrl, type, links, projection);
  const shownMeta = wasAskedFor ? JSON.stringify(yield* projection.applyTo('meta', JSON.parse(meta))) : meta;
  json.append(shownMeta ? `,"meta":${shownMeta}}` : '}');
  yield;
}

function* renderLinks(
  json: JsonText,
  scimUrl: string,
  type: EntryType,
  links: Link[],
  projection: Projection,
): Pausable<void> {
  const { linkAttribute } = RESOURCE_TYPES[type];
  let begun = false;
  for (let start = 0; start === 0 || start < links.length; start += LINKS_AT_ONCE) {
    const rendered = links.slice(start, start + LINKS_AT_ONCE).map((link) => renderLink(scimUrl, link));
    const shown = yield* projection.applyTo(linkAttribute, rendered);
    if (shown) {
      json.append((begun ? ',' : `,"${linkAttribute}":[`) + JSON.stringify(shown).slice(1, -1));
      begun = true;
    }
    yield;
  }
  if (begun) json.append(']');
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
export async function entryReply(
  { tenantId, scimUrl }: Exchange,
  status: number,
  entry: FoundEntry,
  projection?: Projection,
): Promise<Reply> {
  const { id } = entry;
  const version = versionOf(entry);
  const resource = { id, location: locationOf(scimUrl, entry.type, id), version };
  const reply = { status, resource, summary: { id, version } };
  if (!projection) return reply;
  const json = new JsonText();
  await inSlices(tenantId, render(json, scimUrl, entry, projection, version));
  return { ...reply, body: json.finish() };
}
