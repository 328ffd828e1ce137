import {
  field,
  readBoolean,
  sizeOf,
  weightOf,
  type Condition,
  type WorkBudget,
} from '../../../identity/scim-schema/index.js';
import { fold, isObject, type JsonObject } from '../../../platform/core/index.js';
import { isBlank } from './dialects.js';

/** Adds to a list. What is already there is updated in place, and not repeated (RFC 7644, 3.5.2.1). */
export function addEntries(current: unknown[], incoming: unknown[], budget: WorkBudget): unknown[] {
  const entries = [...current];
  const places = new Map(entries.map((entry, place) => [identityOf(entry, budget), place]));
  for (const entry of incoming) {
    const identity = identityOf(entry, budget);
    const place = places.get(identity) ?? entries.length;
    const existing = entries[place];
    places.set(identity, place);
    entries[place] = isObject(existing) && isObject(entry) ? takeOver(entry, existing) : entry;
  }
  return entries;
}

/** Gives a new entry what only the old one has, under any spelling. */
function takeOver(entry: JsonObject, existing: JsonObject): JsonObject {
  const given = new Set(Object.keys(entry).map((name) => name.toLowerCase()));
  const kept = Object.entries(existing).filter(([name]) => !given.has(name.toLowerCase()));
  return Object.assign(entry, Object.fromEntries(kept));
}

/** Removes only the entries that are named: by their `value` if one is given, or else by all that is given. */
export function removeEntries(current: unknown[], named: unknown[], budget: WorkBudget): unknown[] {
  const patterns = named.map((entry) => {
    const value = valueOf(entry, budget);
    return value === undefined || value === entry ? entry : { value };
  });
  // Nearly always a plain value is named, and those are looked up. Only the rest are compared with every entry.
  const keys = new Set(patterns.map((pattern) => plainKeyOf(pattern, budget)));
  const others = patterns.filter((pattern) => plainKeyOf(pattern, budget) === undefined);
  keys.delete(undefined);
  return current.filter(
    (entry) => !keys.has(plainKeyOf(entry, budget)) && !others.some((pattern) => fits(entry, pattern, budget)),
  );
}

/**
 * The entry that a provider means by a filter which matches none. Entra asks for the `work` or the primary email, and a
 * user who came another way has one without a type. A `home` or `mobile` is another entry, unless its value is the same.
 */
export function entryMeantBy(described: JsonObject, entries: unknown[], written: unknown): JsonObject | undefined {
  const { type, primary, ...others } = described;
  const untyped = entries.filter(isObject).filter((entry) => isBlank(field(entry, 'type')));
  const [entry] = untyped;
  if (!entry || untyped.length > 1 || Object.keys(others).length > 0) return undefined;
  if (primary !== undefined && (!readBoolean(primary) || field(entry, 'primary') === false)) return undefined;
  if (type === undefined) return entries.length === 1 ? entry : undefined;
  return fold(String(type)) === 'work' || (written !== undefined && written === entry.value) ? entry : undefined;
}

/** The entry that a filter of nothing but `eq` terms describes. */
export function entryDescribedBy(condition: Condition): JsonObject | undefined {
  if (condition.kind === 'compare' && condition.operator === 'eq' && condition.path.length === 1) {
    const { name } = condition.path[0];
    return {
      [/^(type|primary|value)$/i.test(name) ? name.toLowerCase() : name]:
        condition.literal.boolean ?? condition.literal.written,
    };
  }
  if (condition.kind !== 'and') return undefined;
  const parts = condition.conditions.map(entryDescribedBy);
  return parts.includes(undefined) ? undefined : (Object.assign({}, ...parts) as JsonObject);
}

function identityOf(entry: unknown, budget: WorkBudget): string {
  const { values, weight } = sizeOf(entry);
  budget.spend(10 + 4 * values, 2 * weight);
  if (!isObject(entry)) return JSON.stringify([entry]);
  const value = field(entry, 'value');
  if (value !== undefined) return fold(JSON.stringify([value, field(entry, 'type')]));
  const telling = Object.entries(entry).filter(([name]) => name !== 'primary');
  return fold(JSON.stringify(telling.sort(([first], [second]) => (first < second ? -1 : 1))));
}

/** A plain item itself, or an entry's `value` in any spelling. */
function valueOf(entry: unknown, budget: WorkBudget): unknown {
  if (!isObject(entry)) return entry;
  return childOf(entry, 'value', budget);
}

function childOf(entry: JsonObject, name: string, budget: WorkBudget): unknown {
  if (Object.hasOwn(entry, name)) return entry[name];
  budget.spend(Object.keys(entry).length);
  return field(entry, name);
}

/** A key for a plain value, or for an object by its plain `value`. A number is the same as its text. */
function plainKeyOf(entry: unknown, budget: WorkBudget): string | undefined {
  const value = valueOf(entry, budget);
  budget.spend(5, typeof value === 'string' ? 2 * weightOf(value) : 0);
  return value === undefined || typeof value === 'object' ? undefined : fold(String(value));
}

function fits(entry: unknown, pattern: unknown, budget: WorkBudget): boolean {
  if (typeof entry !== 'object' && typeof pattern !== 'object') {
    const [left, right] = [String(entry), String(pattern)];
    budget.spend(4, 2 * (weightOf(left) + weightOf(right)));
    return entry !== undefined && fold(left) === fold(right);
  }
  budget.spend(1);
  if (typeof entry !== 'object' || typeof pattern !== 'object' || !entry || !pattern) return entry === pattern;
  const names = Object.keys(pattern);
  budget.spend(2 * names.length);
  return names.every((name) => fits(childOf(entry as JsonObject, name, budget), (pattern as JsonObject)[name], budget));
}
