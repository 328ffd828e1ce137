import { AppError, isObject, type JsonObject } from '../../platform/core/index.js';

/** The key under which an object holds `name`, since SCIM's names ignore case. */
export function keyOf(object: JsonObject, name: string): string | undefined {
  if (Object.hasOwn(object, name)) return name;
  const lower = name.toLowerCase();
  return Object.keys(object).find((key) => key.trim().length <= lower.length && key.trim().toLowerCase() === lower);
}

export function field(object: JsonObject, name: string): unknown {
  const key = keyOf(object, name);
  return key === undefined ? undefined : object[key];
}

export function requireObject(value: unknown, what: string): JsonObject {
  if (isObject(value)) return value;
  throw new AppError('UNREADABLE_REQUEST', `${what} must be a JSON object.`);
}
