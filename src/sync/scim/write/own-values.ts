// No schema describes a customer's own attribute, so what it holds now tells what an edit of it means.
import { field, stepsWithin, type Attribute, type Step } from '../../../identity/scim-schema/index.js';
import { isObject, listOf, type JsonObject } from '../../../platform/core/index.js';
import { isBlank, isKeyFor, readKey } from './dialects.js';
import type { Spellings } from './spellings.js';
import type { Edit } from './targets.js';

type Intent = Pick<Edit, 'op' | 'value'>;

/** Gives the rest of an edit's path, and its value, in the standard form. */
export function repairOwn(
  { attribute, condition }: Step,
  current: unknown,
  rest: Step[],
  { op, value }: Intent,
): { rest: Step[]; value: unknown } {
  if (attribute.type !== 'free') return { rest, value };
  if (rest.length === 0 && Array.isArray(current)) return { rest, value: withoutListName(attribute, value) };
  if (rest.length === 0 && isPlain(current)) return { rest, value: op === 'remove' ? value : withoutWrapper(value) };
  const writesItems = op !== 'remove' && !condition && isValueAlone(rest) && Array.isArray(current);
  return writesItems && current.every(isPlain) ? { rest: [], value: listOf(value) } : { rest, value };
}

/** A provider may send a list of one as that one value. A `remove` that names items then treats it as a list. */
export function isOwnList(current: unknown, { op, value }: Intent): boolean {
  if (op === 'remove' && isPlain(current)) return Array.isArray(value) && !isBlank(value);
  return Array.isArray(op === 'replace' ? value : (current ?? value));
}

/** A plain value that was edited as a list of one stays plain. */
export function inFormOf(current: unknown, edited: unknown[]): unknown {
  return isPlain(current) && edited.length === 1 ? edited[0] : edited;
}

/** Whether the value of a `remove` at an object names items of its lists, so that the rest of the object stays. */
export function namesInnerItems(current: unknown, value: unknown): boolean {
  return isObject(current) && isObject(value) && Object.values(value).some(Array.isArray);
}

/**
 * The path that a key stands for, as in `{ "badges[type eq \"desk\"].value": … }`. A name of the customer's may have
 * dots, so a key without a filter is a path only if it leads into something that is there.
 */
export function stepsOfOwnKey(
  attribute: Attribute,
  parent: JsonObject,
  key: string,
  spellings: Spellings,
): Step[] | undefined {
  if (attribute.type !== 'free' || !/[.[]/.test(key) || spellings.valueIn(parent, key) !== undefined) return undefined;
  const path = readKey(key);
  const leadsInside = typeof spellings.valueIn(parent, key.split('.', 1)[0] ?? '') === 'object';
  return path && (path.filter || leadsInside) ? stepsWithin(attribute, path) : undefined;
}

export function isValueAlone(rest: Step[]): boolean {
  return rest.length === 1 && rest[0]?.attribute.name.toLowerCase() === 'value';
}

function isPlain(value: unknown): boolean {
  return value !== undefined && typeof value !== 'object';
}

/** `{ "tags": […] }` at the path `tags`. */
function withoutListName({ name }: Attribute, value: unknown): unknown {
  const [only, other] = isObject(value) ? Object.entries(value) : [];
  return only && !other && isKeyFor(only[0], name) && Array.isArray(only[1]) ? only[1] : value;
}

/** Entra's older connector sends a plain value as `[{ "$ref": null, "value": "x" }]`. */
function withoutWrapper(value: unknown): unknown {
  const [only, other] = listOf(value);
  const isWrapper = isObject(only) && other === undefined && Object.keys(only).length === 2 && only.$ref === null;
  return isWrapper && isPlain(field(only, 'value')) ? field(only, 'value') : value;
}
