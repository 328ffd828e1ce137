import sql, { type Sql } from 'sql-template-tag';
import { AppError, fold, invalidField, isObject, sameJson, type JsonObject } from '../../platform/core/index.js';
import { columnsOf, type RowOf } from '../../platform/database/index.js';
import { GroupEntity, UserEntity } from './entities.js';

/** Well inside what a B-tree entry can hold. */
const MAX_KEY_BYTES = 1024;
const MAX_ATTRIBUTE_CHARACTERS = 10 * 1024 * 1024;

export const USER_COLUMNS = columnsOf(UserEntity, ['id', 'attributes', 'source', 'version', 'createdAt', 'updatedAt']);
export const GROUP_COLUMNS = columnsOf(GroupEntity, [
  'id',
  'attributes',
  'source',
  'version',
  'createdAt',
  'updatedAt',
]);

export type User = RowOf<typeof USER_COLUMNS>;
export type Group = RowOf<typeof GROUP_COLUMNS>;

/** A user or a group. Its attributes are kept in canonical SCIM form, so they are sent back without any work. */
export type Entry = User | Group;

export function isExtension(name: string): boolean {
  return name.includes(':');
}

export function extensionsIn(attributes: JsonObject): string[] {
  return Object.keys(attributes).filter(isExtension);
}

/** Refuses text that is too long for an index. */
export function indexKey(field: string, key: string): string {
  if (Buffer.byteLength(key) <= MAX_KEY_BYTES) return key;
  throw invalidField(field, `is longer than the limit of ${MAX_KEY_BYTES} bytes`);
}

/** The columns that users and groups derive from their attributes. `storedValues` gives them in this order. */
export const STORED_COLUMNS = sql`name_key, external_id, display, display_key, attributes, extensions, folded`;

export function storedValues(
  attributes: JsonObject & { externalId?: string },
  nameField: string,
  display: string,
): Sql {
  const name = indexKey(nameField, fold(String(attributes[nameField])));
  const externalId = attributes.externalId === undefined ? null : indexKey('externalId', attributes.externalId.trim());
  const json = JSON.stringify(attributes);
  if (json.length > MAX_ATTRIBUTE_CHARACTERS) throw new AppError('TOO_LARGE', 'It would pass the limit of 10 MB.');
  const shown = display.slice(0, MAX_KEY_BYTES).toWellFormed();
  const extensions = JSON.stringify(extensionsIn(attributes));
  const forFilters = JSON.stringify(folded(attributes));
  return sql`${name}, ${externalId}, ${shown}, ${fold(shown)}, ${json}, ${extensions}, ${forFilters}`;
}

/** The copy of the attributes that filters read, with every name and text case-folded. */
function folded(value: unknown): unknown {
  if (typeof value === 'string') return fold(value);
  if (Array.isArray(value)) return value.map(folded);
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, child]) => [name.toLowerCase(), folded(child)]));
}

/** The SCIM paths of the attributes that differ, such as `name.givenName`. */
export function changedPaths(before: JsonObject, after: JsonObject, prefix = ''): string[] {
  const was = new Map(Object.entries(before));
  const is = new Map(Object.entries(after));
  return [...new Set([...was.keys(), ...is.keys()])].flatMap((name) => {
    if (sameJson(was.get(name), is.get(name))) return [];
    const left = was.get(name) ?? {};
    const right = is.get(name) ?? {};
    if (prefix || !isObject(left) || !isObject(right)) return [prefix + name];
    return changedPaths(left, right, name + (isExtension(name) ? ':' : '.'));
  });
}
