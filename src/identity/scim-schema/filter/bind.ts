import { AppError, excerpt, foldCase } from '../../../platform/core/index.js';
import { resolveWithin } from '../names.js';
import { readBoolean, readTime } from '../scalars.js';
import type { Attribute } from '../schema.js';
import type { Filter, Operator } from './parse.js';

/** A value in each of the types that it can be read as. The stored value's own type picks one. */
export interface Literal {
  written: string;
  /** Folded, unless the attribute is case-exact. */
  text?: string;
  boolean?: boolean | undefined;
  number?: number | undefined;
  time?: string | undefined;
}

export type Path = [Attribute, ...Attribute[]];

export interface Comparison {
  kind: 'compare';
  path: Path;
  operator: Exclude<Operator, 'ne'>;
  literal: Literal;
}

/** A filter with its names resolved and its values typed. Inside `within`, paths start at the entry. */
export type Condition =
  | { kind: 'and' | 'or'; conditions: Condition[] }
  | { kind: 'not'; condition: Condition }
  | { kind: 'present'; path: Path }
  | Comparison
  | { kind: 'within'; path: Path; condition: Condition };

export type Resolver = (name: string) => Attribute[] | undefined;

const NEVER: Condition = { kind: 'or', conditions: [] };
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;

/** A name that `resolve` does not know is treated as having no value, and is added to `unknown`. */
export function bind(filter: Filter, resolve: Resolver, unknown: Set<string>): Condition {
  if ('filters' in filter) {
    return { kind: filter.kind, conditions: filter.filters.map((each) => bind(each, resolve, unknown)) };
  }
  if (filter.kind === 'not') return not(bind(filter.filter, resolve, unknown));

  const [first, ...rest] = resolve(filter.name) ?? [];
  if (!first) {
    unknown.add(filter.name);
    const meansAbsent = filter.kind === 'compare' && filter.operator === (filter.value === null ? 'eq' : 'ne');
    return meansAbsent ? not(NEVER) : NEVER;
  }
  const path: Path = [first, ...rest];
  if (filter.kind === 'within')
    return { kind: 'within', path, condition: bindWithin(lastOf(path), filter.filter, unknown) };
  if (filter.kind === 'present') return present(path);
  return bindComparison(withImpliedValue(path), filter.operator, filter.value);
}

export function bindWithin(parent: Attribute, filter: Filter, unknown: Set<string>): Condition {
  return bind(filter, (name) => resolveWithin(parent, name), unknown);
}

export function lastOf(path: Path): Attribute {
  return path.at(-1) as Attribute;
}

/** `emails eq "x"` means `emails.value eq "x"`. */
export function withImpliedValue(path: Path): Path {
  const value = lastOf(path).children.get('value');
  return value ? [...path, value] : path;
}

export function nameOfPath(path: Attribute[]): string {
  return excerpt(
    path
      .map(({ name }) => name + (name.includes(':') ? ':' : '.'))
      .join('')
      .slice(0, -1),
    200,
  );
}

function bindComparison(path: Path, operator: Operator, value: string | null): Condition {
  if (value === null) {
    if (operator !== 'eq' && operator !== 'ne') throw unsuitable(path, `cannot be compared with null by ${operator}`);
    return operator === 'eq' ? not(present(path)) : present(path);
  }
  const literal = readLiteral(path, operator, value);
  if (operator !== 'ne') return forSomeEntry(path, (inner) => ({ kind: 'compare', path: inner, operator, literal }));
  const differs = forSomeEntry(path, (inner) => not({ kind: 'compare', path: inner, operator: 'eq', literal }));
  return differs.kind === 'within' ? { kind: 'or', conditions: [differs, not(present(differs.path))] } : differs;
}

function readLiteral(path: Path, operator: Operator, written: string): Literal {
  const { type, caseExact } = lastOf(path);
  const equality = operator === 'eq' || operator === 'ne';
  const substring = operator === 'co' || operator === 'sw' || operator === 'ew';
  const trimmed = substring ? written : written.trim();
  const text = caseExact ? trimmed : foldCase(trimmed);

  switch (type) {
    case 'complex':
      throw unsuitable(path, 'is complex, so name one of its sub-attributes');
    case 'boolean': {
      const boolean = readBoolean(written);
      if (boolean === undefined || !equality) throw unsuitable(path, 'can only be eq or ne to true or false');
      return { written, boolean };
    }
    case 'dateTime': {
      const time = readTime(written);
      if (!time || substring) throw unsuitable(path, 'can only be compared with a time such as 2026-01-31T09:00:00Z');
      return { written, time };
    }
    case 'free': {
      const number =
        !substring && NUMBER.test(trimmed) && Number.isFinite(Number(trimmed)) ? Number(trimmed) : undefined;
      return { written, text, number, boolean: equality ? readBoolean(written) : undefined };
    }
    default:
      if (type === 'binary' && !equality && !substring) throw unsuitable(path, 'is binary and has no order');
      return { written, text };
  }
}

function present(path: Path): Condition {
  return forSomeEntry(path, (inner) => ({ kind: 'present', path: inner }));
}

/** A condition on a sub-attribute of a list holds when it holds for some entry. */
function forSomeEntry(path: Path, build: (path: Path) => Condition): Condition {
  const [list, child] = path;
  return list.multiValued && child ? { kind: 'within', path: [list], condition: build([child]) } : build(path);
}

function not(condition: Condition): Condition {
  return { kind: 'not', condition };
}

export function unsuitable(path: Attribute[], reason: string): AppError {
  return new AppError('INVALID_FILTER', `${nameOfPath(path)} ${reason}.`);
}
