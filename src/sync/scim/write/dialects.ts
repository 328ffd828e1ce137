import {
  field,
  parsePath,
  readBoolean,
  type Attribute,
  type Step,
  type WrittenPath,
} from '../../../identity/scim-schema/index.js';
import { invalidField, isObject, parseJson, type JsonObject } from '../../../platform/core/index.js';
import { LIMITS } from '../limits.js';

/** Each repair turns one provider's way of writing a value into the standard one, and leaves any other value alone. */
const REPAIRS = [unwrapListOfOne, wrapPlainValue, unwrapValueObject, unpackRole, clearEmptyManager];
/** Entra's are about 150 characters. */
const LONGEST_PACKED_ROLE = 4096;

/** `value` is meant for a single-valued attribute, or for one entry of a list. */
export function repair(attribute: Attribute, value: unknown): unknown {
  return attribute.type === 'free' ? value : REPAIRS.reduce((current, step) => step(attribute, current), value);
}

/** Gives each stored entry as a path's filter knows it: Entra names a role as it sent it. */
export function asFiltered(attribute: Attribute, described: JsonObject | undefined): (entry: unknown) => unknown {
  const unpacked = unpackRole(attribute, described);
  return (entry) => {
    const sameRole = unpacked !== described && isObject(unpacked) && isObject(entry) && unpacked.value === entry.value;
    return sameRole ? { ...entry, value: described?.value } : entry;
  };
}

/**
 * Some clients name the attribute again inside its value: `{ "members": […] }` at the path `members`. Gives the value
 * itself, and the names that stood beside it. In a customer's own attribute, such a name may be meant.
 */
export function withoutOwnName(steps: Step[], written: unknown): { value: unknown; beside: string[] } {
  const target = steps.at(-1)?.attribute;
  let value = written;
  const beside: string[] = [];
  for (const { attribute } of steps) {
    const holder = Array.isArray(value) && value.length === 1 ? value[0] : value;
    const name = attribute.name.toLowerCase();
    const mayBeMeant = attribute.type === 'free' ? !name.includes(':') : name === 'value' || target?.children.has(name);
    if (!isObject(holder) || mayBeMeant) continue;
    const keys = Object.keys(holder);
    const key = keys.find((each) => isKeyFor(each, name));
    if (key === undefined) continue;
    value = holder[key];
    beside.push(...keys.filter((each) => each !== key));
  }
  return { value, beside };
}

/** Whether a key is this name, with a URN before it or without. */
export function isKeyFor(key: string, name: string): boolean {
  return `:${key.trim().toLowerCase()}`.endsWith(`:${name.toLowerCase()}`);
}

/** A key of a value object may be a path. Undefined if it cannot be read as one. */
export function readKey(key: string): WrittenPath | undefined {
  if (key.length > LIMITS.filterCharacters) return undefined;
  if (!key.includes('[')) return { name: key };
  try {
    return parsePath(key);
  } catch {
    return undefined;
  }
}

/** Nothing at all, or one of the ways in which clients write that. */
export function isBlank(value: unknown): boolean {
  if (typeof value === 'string') return !value.trim();
  if (typeof value !== 'object' || value === null) return value === undefined || value === null;
  return Object.values(value).every(isBlank);
}

/** The error never quotes the value, which may be a password. */
export function readScalar(attribute: Attribute, value: unknown, label: string): unknown {
  if (attribute.type === 'free') return value;
  if (attribute.type === 'boolean') {
    const boolean = readBoolean(value);
    if (boolean === undefined) throw invalidField(label, 'must be true or false');
    return boolean;
  }
  if (typeof value !== 'string' && typeof value !== 'number') throw invalidField(label, 'must be text');
  return String(value);
}

/** Entra's older connector sends a single value in a list. */
function unwrapListOfOne(_attribute: Attribute, value: unknown): unknown {
  return Array.isArray(value) && value.length <= 1 ? (value[0] ?? null) : value;
}

/** A manager, an email or a role as plain text. */
function wrapPlainValue(attribute: Attribute, value: unknown): unknown {
  const plain = typeof value === 'string' || typeof value === 'number';
  return plain && attribute.children.has('value') ? { value } : value;
}

/** The same connector sends `{ "$ref": null, "value": "x" }` for an attribute that is not complex. */
function unwrapValueObject(attribute: Attribute, value: unknown): unknown {
  const wrapped = attribute.type !== 'complex' && isObject(value) ? field(value, 'value') : undefined;
  return wrapped === undefined ? value : wrapped;
}

/** Entra sends a role's whole assignment, as JSON, in place of its name. */
function unpackRole(attribute: Attribute, value: unknown): unknown {
  if (attribute.name !== 'roles' || !isObject(value)) return value;
  const packed = packedObject(field(value, 'value'));
  const name = packed && field(packed, 'value');
  if (!packed || typeof name !== 'string') return value;
  const display = field(packed, 'displayName');
  const others = Object.entries(value).filter(([key]) => key.toLowerCase() !== 'value');
  return { value: name, ...(typeof display === 'string' && { display }), ...Object.fromEntries(others) };
}

/** Okta clears a manager with `""` or with `{ "value": null }`. */
function clearEmptyManager(attribute: Attribute, value: unknown): unknown {
  if (attribute.name !== 'manager' || !isObject(value)) return value;
  const id = field(value, 'value');
  return id === null || (typeof id === 'string' && !id.trim()) ? null : value;
}

function packedObject(text: unknown): JsonObject | undefined {
  if (typeof text !== 'string' || text.length > LONGEST_PACKED_ROLE || !text.trimStart().startsWith('{'))
    return undefined;
  try {
    return parseJson(text) as JsonObject;
  } catch {
    return undefined;
  }
}
