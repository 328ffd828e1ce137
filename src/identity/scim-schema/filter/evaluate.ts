import { fold, isObject, type JsonObject } from '../../../platform/core/index.js';
import { field } from '../fields.js';
import { freeAttribute, namesItem, type Attribute } from '../schema.js';
import { weightOf, type WorkBudget } from '../work-budget.js';
import { lastOf, type Comparison, type Condition, type Path } from './bind.js';

type Term = Extract<Condition, { path: Path }>;

/** Above this length, searching for a text is no longer linear. */
const SHORT_TEXT = 200;
/** Looking for a name in another letter case costs about this many comparisons for each name that is passed. */
const NAME_COST = 3;
/** An entry is compared by this, where no schema has said so. */
const VALUE = freeAttribute('value');

/** Whether one entry of a list meets the condition in a path's brackets. */
export function matches(condition: Condition, entry: unknown, budget: WorkBudget): boolean {
  return new Evaluation(budget).matches(condition, entry);
}

class Evaluation {
  /** The terms of a long filter mostly ask about one value, which is then folded once. */
  private lastFolded = { value: '', text: '' };

  constructor(private readonly budget: WorkBudget) {}

  matches(condition: Condition, entry: unknown): boolean {
    switch (condition.kind) {
      case 'and':
        return condition.conditions.every((each) => this.matches(each, entry));
      case 'or':
        return condition.conditions.some((each) => this.matches(each, entry));
      case 'not':
        return !this.matches(condition.condition, entry);
      default:
        return this.holdsBelow(condition, entry, 0);
    }
  }

  /** Whether the term holds for some value along its path, from `depth` on. */
  private holdsBelow(term: Term, parent: unknown, depth: number): boolean {
    const attribute = term.path[depth];
    if (!attribute) return this.holdsFor(term, parent);
    this.budget.spend(1);
    const child = isObject(parent) ? this.childOf(parent, attribute) : namesItem(attribute) ? parent : undefined;
    if (!Array.isArray(child)) return child !== undefined && child !== null && this.holdsBelow(term, child, depth + 1);
    this.budget.spend(child.length);
    return child.some((each) => this.holdsBelow(term, each, depth + 1));
  }

  /** What a schema describes is stored in the schema's spelling. */
  private childOf(parent: JsonObject, { name, type }: Attribute): unknown {
    if (Object.hasOwn(parent, name)) return parent[name];
    if (type !== 'free') return undefined;
    const names = Object.keys(parent).length;
    this.budget.spend(NAME_COST * names, name.length * names);
    return field(parent, name);
  }

  private holdsFor(term: Term, value: unknown): boolean {
    if (typeof value === 'string') this.budget.spend(0, value.length);
    if (term.kind === 'within') return this.matches(term.condition, value);
    if (term.kind === 'present') return typeof value !== 'string' || value.trim() !== '';
    return this.compares(term, isObject(value) ? this.childOf(value, VALUE) : value);
  }

  private compares({ path, operator, literal }: Comparison, value: unknown): boolean {
    if (typeof value === 'boolean') return value === literal.boolean;
    if (typeof value === 'number') return literal.number !== undefined && inOrder(operator, value - literal.number);
    if (typeof value !== 'string' || literal.text === undefined) return false;
    const text = lastOf(path).caseExact ? value : this.fold(value);
    if (operator === 'eq') return text === literal.text;
    if (operator === 'sw') return text.startsWith(literal.text);
    if (operator === 'ew') return text.endsWith(literal.text);
    if (operator === 'co') {
      this.budget.spend(0, text.length * (literal.text.length > SHORT_TEXT ? literal.text.length : 2));
      return text.includes(literal.text);
    }
    this.budget.spend(5, literal.text.length);
    // By code point, as PostgreSQL's "C" collation orders text.
    return inOrder(operator, Buffer.compare(Buffer.from(text), Buffer.from(literal.text)));
  }

  private fold(value: string): string {
    if (value !== this.lastFolded.value) {
      this.budget.spend(2, 2 * weightOf(value));
      this.lastFolded = { value, text: fold(value) };
    }
    return this.lastFolded.text;
  }
}

function inOrder(operator: Comparison['operator'], difference: number): boolean {
  if (difference === 0) return operator === 'eq' || operator === 'ge' || operator === 'le';
  return difference > 0 ? operator === 'gt' || operator === 'ge' : operator === 'lt' || operator === 'le';
}
