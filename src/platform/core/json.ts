import { AppError, invalidField, messageOf } from './errors.js';
import { excerpt, isStorable } from './text.js';

export type JsonObject = Record<string, unknown>;

export const MAX_DEPTH = 32;
const NUMBER = /[\d.eE+-]+/y;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Wraps a single value in an array. Null and undefined become an empty array. */
export function listOf(value: unknown): unknown[] {
  if (value === undefined || value === null) return [];
  return Array.isArray(value) ? value : [value];
}

/** Parses JSON, refusing what is nested too deeply or could not be stored. */
export function parseJson(text: string): unknown {
  const exact = prescan(text);
  let value: unknown;
  try {
    value = JSON.parse(exact);
  } catch (error) {
    // The parser's own message can quote the body, and so a password.
    const position = / at position \d+/.exec(messageOf(error))?.[0] ?? '';
    throw new AppError('UNREADABLE_REQUEST', `The body is not valid JSON${position}.`);
  }
  requireStorable(value);
  return value;
}

/**
 * Checks the nesting depth on the raw text, so that a huge nested body is refused before it is parsed. It also quotes
 * any integer that JavaScript would round: such a number is an id, and must keep all its digits.
 */
function prescan(text: string): string {
  let prepared = '';
  let copied = 0;
  let depth = 0;
  let inString = false;
  for (let index = 0; index < text.length; index++) {
    const character = text.charAt(index);
    if (character === '"') inString = !inString;
    else if (inString) index += character === '\\' ? 1 : 0;
    else if (character === '}' || character === ']') depth--;
    else if ((character === '{' || character === '[') && ++depth > MAX_DEPTH) {
      throw new AppError('UNREADABLE_REQUEST', `The JSON is nested deeper than the limit of ${MAX_DEPTH} levels.`);
    } else if (character === '-' || (character >= '0' && character <= '9')) {
      NUMBER.lastIndex = index;
      const number = NUMBER.exec(text)?.[0] ?? character;
      if (/^-?\d{16,}$/.test(number) && !Number.isSafeInteger(Number(number))) {
        prepared += `${text.slice(copied, index)}"${number}"`;
        copied = index + number.length;
      }
      index += number.length - 1;
    }
  }
  return prepared + text.slice(copied);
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
    if (!isStorable(key)) throw invalidField(fieldName(path), 'has a name with a NUL character or a lone surrogate');
    path.push(key);
    requireStorable(child, path);
    path.pop();
  }
}

function fieldName(path: string[]): string {
  return excerpt(path.join('.')) || 'request';
}

/** Whether two JSON values are equal, whatever the order of their keys. */
export function sameJson(left: unknown, right: unknown): boolean {
  if (typeof left !== 'object' || typeof right !== 'object' || !left || !right) return left === right;
  if (Array.isArray(left) !== Array.isArray(right)) return false;
  const entries = Object.entries(left);
  if (entries.length !== Object.keys(right).length) return false;
  return entries.every(([key, value]) => Object.hasOwn(right, key) && sameJson(value, (right as JsonObject)[key]));
}
