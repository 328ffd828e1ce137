import { fold, isObject, type JsonObject } from '../../../platform/core/index.js';
import type { Condition } from '../filter/bind.js';

/** Adds to a list. What is already there is updated in place, and not repeated (RFC 7644, 3.5.2.1). */
export function addEntries(current: unknown[], incoming: unknown[]): unknown[] {
  const entries = [...current];
  const places = new Map(entries.map((entry, place) => [identityOf(entry), place]));
  for (const entry of incoming) {
    const identity = identityOf(entry);
    const place = places.get(identity) ?? entries.length;
    const existing = entries[place];
    places.set(identity, place);
    entries[place] = isObject(existing) && isObject(entry) ? Object.assign(entry, { ...existing, ...entry }) : entry;
  }
  return entries;
}

/** Removes only the entries that are named: by their `value` if one is given, or else by all that is given. */
export function removeEntries(current: unknown[], named: unknown[]): unknown[] {
  const patterns = named.map((entry) => (isObject(entry) && 'value' in entry ? { value: entry.value } : entry));
  return current.filter((entry) => !patterns.some((pattern) => fits(entry, pattern)));
}

/** The entry that a filter of nothing but `eq` terms describes. */
export function entryDescribedBy(condition: Condition): JsonObject | undefined {
  if (condition.kind === 'compare' && condition.operator === 'eq' && condition.path.length === 1) {
    return { [condition.path[0].name]: condition.literal.written };
  }
  if (condition.kind !== 'and') return undefined;
  const parts = condition.conditions.map(entryDescribedBy);
  return parts.includes(undefined) ? undefined : (Object.assign({}, ...parts) as JsonObject);
}

function identityOf(entry: unknown): string {
  if (!isObject(entry)) return JSON.stringify([entry]);
  const { primary, ...rest } = entry;
  const telling = 'value' in rest ? [rest.value, rest.type] : Object.entries(rest).sort(([a], [b]) => (a < b ? -1 : 1));
  return fold(JSON.stringify(telling));
}

function fits(entry: unknown, pattern: unknown): boolean {
  if (typeof entry === 'string' && typeof pattern === 'string') return fold(entry) === fold(pattern);
  if (typeof entry !== 'object' || typeof pattern !== 'object' || !entry || !pattern) return entry === pattern;
  return Object.entries(pattern).every(([name, value]) => fits((entry as JsonObject)[name], value));
}
