import { createHash } from 'node:crypto';
import { z } from 'zod';
import { AppError, fold, isObject, listOf, type JsonObject } from '../../platform/core/index.js';
import {
  field,
  matches,
  namesItem,
  parsePath,
  resolveSteps,
  USER,
  WorkBudget,
  type Step,
} from '../scim-schema/index.js';
import { extensionsIn } from './entry.js';

const MAX_PATH_CHARACTERS = 500;
const PASSWORD = /^\s*password\s*$/i;

/** A SCIM path to an attribute of a user. It is trimmed, and otherwise kept as it was typed. */
export const attributePathField = z
  .string()
  .trim()
  .min(1, { error: 'is required', abort: true })
  .max(MAX_PATH_CHARACTERS, { error: `must have at most ${MAX_PATH_CHARACTERS} characters`, abort: true })
  .superRefine((path, context) => {
    try {
      stepsOf(path);
    } catch (error) {
      if (!(error instanceof AppError)) throw error;
      context.addIssue(
        `must be the SCIM path of a user's attribute, such as title or name.familyName. ${error.message}`,
      );
    }
  });

/** A path that leads to text, numbers or booleans. A complex attribute that has a `value` stands for it. */
export const scalarPathField = attributePathField.refine(
  (path) => {
    const attribute = stepsOf(path).at(-1)?.attribute;
    return attribute?.type !== 'complex' || attribute.children.has('value');
  },
  { error: 'is complex, so name one of its sub-attributes', when: ({ issues }) => issues.length === 0 },
);

/** A short text that is the same however a path is spelled. */
export function attributePathKey(path: string): string {
  const steps = stepsOf(path).map(({ attribute, condition }) => [attribute.name, condition]);
  return createHash('sha256')
    .update(fold(JSON.stringify(steps)))
    .digest('base64url');
}

/**
 * The value at a path that `attributePathField` accepts, or undefined. A multi-valued attribute gives a list, except
 * that a filter which picks one entry, as in `emails[type eq "work"].value`, gives that one value.
 */
export function readAttribute(attributes: JsonObject, path: string): unknown {
  const budget = new WorkBudget();
  let values: unknown[] = [attributes];
  let isList = false;
  try {
    for (const { attribute, condition } of stepsOf(path, extensionsIn(attributes))) {
      const children = values.map((parent) =>
        isObject(parent) ? field(parent, attribute.name) : namesItem(attribute) ? parent : undefined,
      );
      values = children.flatMap(listOf).filter((value) => value !== null);
      if (condition) values = values.filter((entry) => matches(condition, entry, budget));
      isList ||= condition ? values.length > 1 : children.some(Array.isArray);
    }
  } catch (error) {
    // This user's extensions may give the path another reading, or be too large to search. Neither may stop a sign-in.
    if (error instanceof AppError) return undefined;
    throw error;
  }
  return values.length === 0 ? undefined : withoutPasswords(isList ? values : values[0]);
}

/** The core schema's `password` is never stored, but a customer's own extension may hold one. */
export function withoutPasswords<Value>(value: Value): Value {
  if (Array.isArray(value)) return value.map(withoutPasswords) as Value;
  if (!isObject(value)) return value;
  const kept = Object.entries(value).filter(([name]) => !PASSWORD.test(name));
  return Object.fromEntries(kept.map(([name, child]) => [name, withoutPasswords(child)])) as Value;
}

/** The attributes along a path. `extensions` help to tell where the URN of a customer's own extension ends. */
export function stepsOf(path: string, extensions: string[] = []): [Step, ...Step[]] {
  const [first, ...rest] =
    resolveSteps(USER, parsePath(withoutStraySpaces(path)), { extensions, isOwn: () => true }) ?? [];
  if (!first) throw refusal('No user can have this attribute.');
  if ([first, ...rest].some(({ attribute }) => PASSWORD.test(attribute.name)))
    throw refusal('A password cannot be read.');
  if (first.attribute.readOnly) throw refusal(`${first.attribute.name} is set by Tenantry, and not by a provider.`);
  return [first, ...rest];
}

/** Spaces inside a filter are left to its parser, since they may be part of a value. */
function withoutStraySpaces(path: string): string {
  return path.replace(/^[^[]*/, (name) => name.replace(/\s*([.:])\s*/g, '$1'));
}

function refusal(message: string): AppError {
  return new AppError('INVALID_PATH', message);
}
