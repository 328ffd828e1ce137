import { invalidField } from './errors.js';
import { excerpt, isStorable } from './text.js';

export type JsonObject = Record<string, unknown>;

export const MAX_DEPTH = 32;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Wraps a single value in an array. Null and undefined become an empty array. */
export function listOf(value: unknown): unknown[] {
  if (value === undefined || value === null) return [];
  return Array.isArray(value) ? value : [value];
}

/** Refuses values that PostgreSQL would reject, so that the caller gets a validation error and not a 500. */
export function requireStorable(value: unknown, path: string[] = []): void {
  if (typeof value === 'string' && !isStorable(value)) {
    throw invalidField(fieldName(path), 'holds a NUL character or a lone surrogate');
  }
  if (typeof value === 'number' && !Number.isFinite(value)) {
    throw invalidField(fieldName(path), 'is too large a number');
  }
  if (typeof value !== 'object' || value === null) return;
  for (const [key, child] of Object.entries(value)) {
    requireStorableName(key, path);
    path.push(key);
    requireStorable(child, path);
    path.pop();
  }
}

export function requireStorableName(name: string, path: string[]): void {
  if (!isStorable(name)) throw invalidField(fieldName(path), 'has a name with a NUL character or a lone surrogate');
}

function fieldName(path: string[]): string {
  return excerpt(path.join('.')) || 'request';
}

/** Whether two JSON values are equal, whatever the order of their keys. */
export function sameJson(left: unknown, right: unknown): boolean {
  if (typeof left !== 'object' || typeof right !== 'object' || !left || !right) return left === right;
  if (left === right) return true;
  if (Array.isArray(left) && Array.isArray(right)) {
    return left.length === right.length && left.every((item, index) => sameJson(item, right[index]));
  }
  if (!isObject(left) || !isObject(right)) return false;
  const keys = Object.keys(left);
  if (keys.length !== Object.keys(right).length) return false;
  return keys.every((key) => Object.hasOwn(right, key) && sameJson(left[key], right[key]));
}

/** The names of those of `fields` that would change `before`. */
export function changedFields<Thing extends object>(before: Thing, fields: Partial<Thing>): string[] {
  const names = Object.keys(fields) as (keyof Thing & string)[];
  return names.filter((name) => !sameJson(before[name], fields[name]));
}
