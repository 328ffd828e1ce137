// Schemas (RFC 7643, 7) for the extensions that a tenant uses, made from what is stored.
import { listOwnExtensions, sightOwnAttributes, type Sighting } from '../../identity/directory/index.js';
import { GROUP, USER } from '../../identity/scim-schema/index.js';
import type { JsonObject } from '../../platform/core/index.js';
import type { Exchange } from './exchange.js';

export const SCHEMA_SCHEMA = 'urn:ietf:params:scim:schemas:core:2.0:Schema';
/** A client may refuse the whole of `/Schemas` for one name with other characters (RFC 7643, 2.1). */
const ATTRIBUTE_NAME = /^[\w$-]+$/;

export async function describeOwnExtensions({ scan }: Exchange): Promise<(JsonObject & { id: string })[]> {
  const types = [USER.name, GROUP.name];
  const urns = (await scan((db) => Promise.all(types.map((type) => listOwnExtensions(db, type))))).flat();
  if (urns.length === 0) return [];
  const sightings = (await scan((db) => Promise.all(types.map((type) => sightOwnAttributes(db, type))))).flat();
  const byUrn = groupByName(sightings.filter(isNameable), ({ urn }) => urn);
  return [...groupByName(urns, (urn) => urn)].map(([key, [id = '']]) => ({
    schemas: [SCHEMA_SCHEMA],
    id,
    name: id.split(/[:/]/).findLast((part) => !/^(user|group|v?[\d.]*)$/i.test(part)) ?? id,
    description: "An extension of this tenant's own, as its provider has sent it",
    attributes: [...groupByName(byUrn.get(key) ?? [], ({ name }) => name).values()].map(describeAttribute),
  }));
}

function isNameable({ name, subName }: Sighting): boolean {
  return [name, subName].every((each) => each === null || ATTRIBUTE_NAME.test(each));
}

function describeAttribute(sightings: Sighting[]): JsonObject {
  const own = sightings.filter(({ subName }) => subName === null);
  const described = describe(own[0]?.name ?? '', own, true);
  if (described.type !== 'complex') return described;
  const parts = [...groupByName(sightings, ({ subName }) => subName).values()];
  return { ...described, subAttributes: parts.map((part) => describe(part[0]?.subName ?? '', part, false)) };
}

/** A complex attribute cannot have a complex part (RFC 7643, 2.3.8), and values of several types count as text. */
function describe(name: string, sightings: Sighting[], mayBeComplex: boolean): JsonObject {
  const types = new Set(sightings.flatMap(({ type }) => type ?? []));
  const number = sightings.some(({ isFraction }) => isFraction) ? 'decimal' : 'integer';
  const only = types.size === 1 && { number, boolean: 'boolean' }[[...types].join()];
  const type = mayBeComplex && types.has('object') ? 'complex' : only || 'string';
  return attribute(name, { type, multiValued: sightings.some(({ isList }) => isList) });
}

export function attribute(name: string, characteristics: JsonObject): JsonObject {
  const defaults = {
    required: false,
    caseExact: false,
    mutability: 'readWrite',
    returned: 'default',
    uniqueness: 'none',
  };
  return { name, type: 'string', multiValued: false, ...defaults, ...characteristics };
}

/** By the name in lower case. An item that has none is left out. */
function groupByName<Item>(items: Item[], nameOf: (item: Item) => string | null): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = nameOf(item)?.toLowerCase();
    if (key !== undefined) (groups.get(key) ?? groups.set(key, []).get(key))?.push(item);
  }
  return groups;
}
