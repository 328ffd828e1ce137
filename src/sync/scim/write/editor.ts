import {
  childOf,
  field,
  matches,
  resolveWithin,
  sizeOf,
  stepsAlong,
  weightOf,
  type Attribute,
  type Step,
  type WorkBudget,
} from '../../../identity/scim-schema/index.js';
import { AppError, excerpt, invalidField, isObject, listOf, type JsonObject } from '../../../platform/core/index.js';
import { LIMITS } from '../limits.js';
import type { Notes } from '../notes.js';
import { asFiltered, isBlank, readScalar, repair } from './dialects.js';
import { addEntries, entryDescribedBy, entryMeantBy, removeEntries } from './entries.js';
import { inFormOf, isOwnList, isValueAlone, namesInnerItems, repairOwn, stepsOfOwnKey } from './own-values.js';
import { Spellings } from './spellings.js';
import type { Edit } from './targets.js';

type Intent = Omit<Edit, 'steps'>;

/** What editing an attribute and reading a value cost, in comparisons. */
const EDIT_COST = 25;
const VALUE_COST = 4;

/**
 * Applies edits to a resource's attributes, in place. POST, PUT and PATCH all come through here, so what is stored is
 * always canonical: the schema's spelling and types, and no nulls or empty containers.
 */
export class Editor {
  /** The number of the edit that made each entry primary. */
  private readonly promotions = new WeakMap<object, number>();
  private readonly spellings = new Spellings();
  private count = 0;

  constructor(
    private readonly attributes: JsonObject,
    private readonly notes: Notes,
    private readonly budget: WorkBudget,
  ) {}

  apply({ steps, ...intent }: Edit): void {
    this.count++;
    this.budget.beginStep();
    this.editChild(this.attributes, steps, { ...intent, label: excerpt(intent.label, 200) });
  }

  /** A list may pass through having several primaries. At the end, the one that was made so last stays. */
  settlePrimaries(): void {
    for (const [name, list] of Object.entries(this.attributes)) {
      const primaries = Array.isArray(list) ? list.filter(isObject).filter((entry) => entry.primary === true) : [];
      const promotedAt = (entry: object): number => this.promotions.get(entry) ?? 0;
      const [kept, ...demoted] = primaries.sort((first, second) => promotedAt(second) - promotedAt(first));
      for (const entry of demoted) entry.primary = false;
      if (kept && demoted.some((entry) => promotedAt(entry) === promotedAt(kept))) {
        this.notes.add(`${name} had several primary entries, and only the first stays primary.`);
      }
    }
  }

  private editChild(parent: JsonObject, [step, ...further]: [Step, ...Step[]], sent: Intent): void {
    const { name, type } = step.attribute;
    this.budget.spend(EDIT_COST, weightOf(name));
    const key = type === 'free' ? this.spellings.keyIn(parent, name) : name;
    const current = Object.hasOwn(parent, key) ? parent[key] : undefined;
    const { rest, value } = repairOwn(step, current, further, sent);
    const intent = value === sent.value ? sent : { ...sent, value };
    const isList = step.attribute.multiValued || Array.isArray(current);
    // A `remove` at `emails.value` that carries a value names some entries, as one at `emails` does.
    const namesEntries = isList && intent.op === 'remove' && isValueAlone(rest) && (intent.value ?? null) !== null;
    const next =
      step.condition || (isList && rest.length > 0 && !namesEntries)
        ? this.editEntries(step, current, rest, intent)
        : this.editValue(step.attribute, current, namesEntries ? [] : rest, intent);

    if (Array.isArray(next) && next.length > LIMITS.values) {
      throw invalidField(intent.label, `is limited to ${LIMITS.values} values`);
    }
    if (key === 'primary' && next === true) this.promotions.set(parent, this.count);
    if (!this.spellings.isEmpty(next)) this.spellings.set(parent, key, next);
    else if (current !== undefined) this.spellings.delete(parent, key);
    else if (intent.op !== 'remove' && this.spellings.isEmpty(intent.value))
      this.notes.add(`${intent.label} is empty and was dropped.`);
  }

  private editValue(attribute: Attribute, current: unknown, rest: Step[], intent: Intent): unknown {
    if (rest.length > 0) return this.editInside(attribute, current, rest, intent);
    const { op, value } = intent;
    const isOwn = attribute.type === 'free';
    const isList = attribute.multiValued || (isOwn && isOwnList(current, intent));
    if (op === 'remove' && isOwn && namesInnerItems(current, value)) return this.merge(attribute, current, intent);
    if (!isList) return op === 'remove' ? undefined : this.merge(attribute, current, intent);
    if (op === 'remove' && (value === undefined || value === null)) return undefined;

    const given = listOf(value);
    if (given.length > LIMITS.values) throw invalidField(intent.label, `is limited to ${LIMITS.values} values`);
    const entries = given
      .map((entry) => this.merge(attribute, undefined, { ...intent, op: 'replace', value: entry }))
      .filter((entry) => !this.spellings.isEmpty(entry));
    if (op === 'replace') return entries;
    for (const entry of entries) this.spellings.forget(entry);
    const held = listOf(current);
    if (op === 'add') return addEntries(held, entries, this.budget);
    const kept = removeEntries(held, entries, this.budget);
    if (kept.length === held.length)
      this.notes.add(`Nothing at ${intent.label} matches the value that was to be removed.`);
    return inFormOf(current, kept);
  }

  private editInside(attribute: Attribute, current: unknown, rest: Step[], intent: Intent): unknown {
    const [next, ...further] = rest as [Step, ...Step[]];
    if (next.attribute.name === 'value' && attribute.type !== 'free') {
      this.spendOn(intent.value);
      // Removing an entry's `value` removes the entry, and the provider's dialect applies to that value.
      const value = intent.op === 'remove' ? null : repair(next.attribute, intent.value);
      return value === null ? undefined : this.merge(attribute, current, { ...intent, value: { value } });
    }
    const object = isObject(current) ? current : {};
    this.editChild(object, [next, ...further], intent);
    return this.spellings.isEmpty(object) && !isObject(current) ? current : object;
  }

  private editEntries({ attribute, condition }: Step, current: unknown, rest: Step[], intent: Intent): unknown {
    const entries = listOf(current);
    const described = condition ? entryDescribedBy(condition) : {};
    const filtered = asFiltered(attribute, described);
    this.budget.spend(2 * entries.length);
    const chosen = new Set(entries.filter((entry) => !condition || matches(condition, filtered(entry), this.budget)));
    if (condition && chosen.size === 0 && intent.op === 'remove') this.notes.add(`Nothing matches ${intent.label}.`);
    const fresh = (): unknown => this.merge(attribute, undefined, { ...intent, op: 'replace', value: described });
    const isPlain = attribute.type === 'free' && entries.length > 0 && !entries.some(isObject);
    const isWhole = rest.length === 0 || isValueAlone(rest);

    if (condition && intent.op === 'add' && isWhole && isBlank(intent.value) && described?.value !== undefined) {
      if (chosen.size > 0) return current;
      return attribute.multiValued || !isObject(current) ? [...entries, isPlain ? described.value : fresh()] : fresh();
    }
    if (intent.op === 'add' && intent.value === undefined) throw invalidField(intent.label, 'needs a value');
    const clears = intent.op === 'remove' || this.spellings.isEmpty(intent.value);
    let meant: unknown;

    if (chosen.size === 0 && !clears) {
      if (!described)
        throw new AppError('NO_TARGET', `Nothing matches ${intent.label}, and only eq terms can make an entry.`);
      meant = condition && Array.isArray(current) ? entryMeantBy(described, entries, intent.value) : undefined;
      if (meant) this.merge(attribute, meant, { ...intent, op: 'replace', value: described });
      else entries.push(isPlain && isWhole ? '' : fresh());
      chosen.add(meant ?? entries.at(-1));
    }
    const edited = entries.map((entry) => {
      if (!chosen.has(entry)) return entry;
      if (attribute.type === 'free')
        return this.editOwnEntry(attribute, entry, rest, intent, () => described && fresh());
      if (rest.length > 0) return this.editInside(attribute, entry, rest, intent);
      const stays = intent.op === 'add' || entry === meant;
      return clears ? undefined : this.merge(attribute, stays ? entry : described && fresh(), intent);
    });
    const kept = edited.filter((entry, place) => (chosen.has(entries[place]) ? !this.spellings.isEmpty(entry) : true));
    return attribute.multiValued || (attribute.type === 'free' && !isObject(current))
      ? inFormOf(current, kept)
      : kept.at(-1);
  }

  /** An entry of a customer's own list. No schema says what it is, so its own form does. */
  private editOwnEntry(
    attribute: Attribute,
    entry: unknown,
    rest: Step[],
    intent: Intent,
    fresh: () => unknown,
  ): unknown {
    const isListOfOne = Array.isArray(intent.value) && intent.value.length === 1;
    const only: unknown = isListOfOne ? listOf(intent.value)[0] : intent.value;
    const clears = intent.op === 'remove' || this.spellings.isEmpty(only);
    if (clears && (rest.length === 0 || isValueAlone(rest))) return undefined;
    if (rest[0] && (isObject(entry) || !isValueAlone(rest))) {
      const held = isObject(entry) && rest.length === 1 ? field(entry, rest[0].attribute.name) : undefined;
      const holdsOne = (held !== undefined || isValueAlone(rest)) && !Array.isArray(held);
      return this.editInside(
        attribute,
        isObject(entry) || clears ? entry : { value: entry },
        rest,
        holdsOne ? { ...intent, value: only } : intent,
      );
    }
    if (Array.isArray(only))
      throw invalidField(intent.label, 'picks entries of a list, so its value must be one entry');
    if (!isObject(entry)) {
      const isItem = isObject(only) && Object.keys(only).length === 1 && field(only, 'value') !== undefined;
      return this.merge(attribute, undefined, { ...intent, value: isItem ? field(only, 'value') : only });
    }
    const stays = intent.op === 'add' || isListOfOne || !isObject(only);
    return this.merge(attribute, stays ? entry : fresh(), {
      ...intent,
      value: isObject(only) ? only : { value: only },
    });
  }

  /** Sets one value. Of a complex one, the sub-attributes that are not given stay (RFC 7644, 3.5.2.3). */
  private merge(attribute: Attribute, current: unknown, intent: Intent): unknown {
    this.spendOn(intent.value);
    const value = repair(attribute, intent.value);
    if (value === null || value === undefined) return undefined;
    if (attribute.type !== 'complex' && !(attribute.type === 'free' && isObject(value))) {
      return readScalar(attribute, value, intent.label);
    }
    if (!isObject(value)) throw invalidField(intent.label, 'must be an object');

    // A new manager does not inherit the name or link of the one before.
    const replacesManager =
      attribute.name === 'manager' && isObject(current) && 'value' in value && current.value !== value.value;
    const object = isObject(current) && !replacesManager ? current : {};
    for (const [name, child] of Object.entries(value)) {
      const direct = childOf(attribute, name);
      const path = stepsOfOwnKey(attribute, object, name, this.spellings);
      const [first, ...rest] = path ?? stepsAlong(direct ? [direct] : resolveWithin(attribute, name)) ?? [];
      const label = intent.label.endsWith(`.${name}`) ? intent.label : `${intent.label}.${excerpt(name)}`;
      if (first) this.editChild(object, [first, ...rest], { op: intent.op, value: child, label });
      else this.notes.add(`${label} is in no schema and was dropped.`);
    }
    return object;
  }

  /** A path without a filter writes its value into every entry of a list, so a short request can write a great deal. */
  private spendOn(value: unknown): void {
    const { values, weight } = sizeOf(value, LIMITS.valuesInResource);
    this.budget.spend(VALUE_COST * values, weight);
  }
}
