// The parameters of a search: the query string of a GET, or the body of a `.search`. Their names ignore case.
import { field, parseFilter, type Filter } from '../../../identity/scim-schema/index.js';
import { AppError, excerpt, fold, invalidField, type JsonObject } from '../../../platform/core/index.js';
import { LIMITS } from '../limits.js';

export function readFilter(parameters: JsonObject): Filter | undefined {
  const given = Object.entries(parameters).filter(
    ([name, value]) => fold(excerpt(name)) === 'filter' && value !== null,
  );
  const text = given[0]?.[1];
  if (text === undefined) return undefined;
  if (typeof text !== 'string' || given.length > 1) throw new AppError('INVALID_FILTER', 'Send one filter, as text.');
  return text.trim() ? parseFilter(text) : undefined;
}

export function readWindow(parameters: JsonObject): { startIndex: number; count: number } {
  return {
    startIndex: Math.max(readInteger(parameters, 'startIndex') ?? 1, 1),
    count: Math.min(Math.max(readInteger(parameters, 'count') ?? LIMITS.defaultPage, 0), LIMITS.page),
  };
}

/** Empty for a first page by cursor. A client that sends an empty one beside a later `startIndex` pages by index. */
export function readCursor(parameters: JsonObject, startIndex: number): string | undefined {
  const isGiven = (field(parameters, 'cursor') ?? null) !== null;
  return readText(parameters, 'cursor') ?? (isGiven && startIndex === 1 ? '' : undefined);
}

export function readDescending(parameters: JsonObject): boolean {
  const order = fold(excerpt(readText(parameters, 'sortOrder') ?? 'ascending'));
  if (!/^(asc|desc)(ending)?$/.test(order)) throw invalidField('sortOrder', 'must be ascending or descending');
  return order.startsWith('desc');
}

export function readText(parameters: JsonObject, name: string): string | undefined {
  const value = field(parameters, name) ?? '';
  if (typeof value !== 'string' && typeof value !== 'number')
    throw invalidField(name, 'must be given once, as text or a number');
  if (String(value).length > LIMITS.filterCharacters)
    throw invalidField(name, `is limited to ${LIMITS.filterCharacters} characters`);
  return String(value).trim() || undefined;
}

export function readInteger(parameters: JsonObject, name: string): number | undefined {
  const text = readText(parameters, name);
  if (text === undefined) return undefined;
  if (!/^[+-]?\d+(e\+\d+)?$/.test(text)) throw invalidField(name, 'must be a whole number');
  return Math.min(Number(text), Number.MAX_SAFE_INTEGER);
}
