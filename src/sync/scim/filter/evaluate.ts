import { fold, isObject, listOf } from '../../../platform/core/index.js';
import { field } from '../fields.js';
import { lastOf, type Comparison, type Condition, type Path } from './bind.js';

/** Whether one entry of a list meets the condition in a path's brackets. */
export function matches(condition: Condition, entry: unknown): boolean {
  switch (condition.kind) {
    case 'and':
      return condition.conditions.every((each) => matches(each, entry));
    case 'or':
      return condition.conditions.some((each) => matches(each, entry));
    case 'not':
      return !matches(condition.condition, entry);
    case 'within':
      return valuesAt(condition.path, entry).some((value) => matches(condition.condition, value));
    case 'present':
      return valuesAt(condition.path, entry).some((value) => typeof value !== 'string' || value.trim() !== '');
    case 'compare':
      return valuesAt(condition.path, entry).some((value) => compares(condition, value));
  }
}

function valuesAt(path: Path, entry: unknown): unknown[] {
  return path.reduce<unknown[]>(
    (values, { name }) => values.filter(isObject).flatMap((value) => listOf(field(value, name))),
    [entry],
  );
}

function compares({ path, operator, literal }: Comparison, value: unknown): boolean {
  if (typeof value === 'boolean') return value === literal.boolean;
  if (typeof value === 'number') return literal.number !== undefined && inOrder(operator, value - literal.number);
  if (typeof value !== 'string' || literal.text === undefined) return false;
  const text = lastOf(path).caseExact ? value : fold(value);
  if (operator === 'eq') return text === literal.text;
  if (operator === 'co') return text.includes(literal.text);
  if (operator === 'sw') return text.startsWith(literal.text);
  if (operator === 'ew') return text.endsWith(literal.text);
  // By code point, as PostgreSQL's "C" collation orders text.
  return inOrder(operator, Buffer.compare(Buffer.from(text), Buffer.from(literal.text)));
}

function inOrder(operator: Comparison['operator'], difference: number): boolean {
  if (difference === 0) return operator === 'eq' || operator === 'ge' || operator === 'le';
  return difference > 0 ? operator === 'gt' || operator === 'ge' : operator === 'lt' || operator === 'le';
}
