import { extensionsIn, isBare } from '../../../identity/directory/index.js';
import { resolveSteps, SECRET_NAME, type ResourceType, type Step } from '../../../identity/scim-schema/index.js';
import { AppError, invalidField, isObject, type JsonObject } from '../../../platform/core/index.js';
import { LIMITS } from '../limits.js';
import type { Notes } from '../notes.js';
import { readKey, withoutOwnName } from './dialects.js';
import type { Operation } from './operations.js';
import { withoutSecrets } from './secrets.js';

/** One operation on one attribute. */
export interface Edit {
  op: Operation['op'];
  steps: [Step, ...Step[]];
  value: unknown;
  /** The path as it was sent, for messages. */
  label: string;
}

export interface Subject {
  type: ResourceType;
  /** Absent while it is being created. */
  id?: string | undefined;
  attributes: JsonObject;
  /** The URNs that the body lists in `schemas`. */
  announced?: string[];
  notes: Notes;
}

/**
 * Turns an operation into edits. They are made one by one, as each may add an extension that the next one names. Undefined
 * comes between them, where the caller may pause, since a great many names may give no edit at all.
 */
export function* editsOf(subject: Subject, operation: Operation): Generator<Edit | undefined> {
  const { op, path, value } = operation;
  if (path) yield* editsAt(subject, operation, path, true);
  else yield* editsInObject(subject, op, value as JsonObject);
}

/** Each key of the object is a path. */
function* editsInObject(subject: Subject, op: Operation['op'], object: JsonObject): Generator<Edit | undefined> {
  for (const [key, value] of Object.entries(object)) {
    yield;
    const path = readKey(key.trim());
    if (path) yield* editsAt(subject, { op, value }, { ...path, text: key }, false);
    else subject.notes.add(`"${key}" is not the name of an attribute and was dropped.`);
  }
}

function* editsAt(
  subject: Subject,
  { op, value }: Operation,
  path: NonNullable<Operation['path']>,
  aimedAt: boolean,
): Generator<Edit | undefined> {
  const extensions = path.name.includes(':') ? extensionsOf(subject) : [];
  const steps = resolveSteps(subject.type, path, { extensions, valueIsObject: isObject(value), isOwn: () => true });
  const [first, ...rest] = steps ?? [];
  if (steps && !first && isObject(value) && op !== 'remove') return yield* editsInObject(subject, op, value);
  if (!first) return subject.notes.add(`${path.text} is in no schema and was skipped.`);

  const { name, readOnly } = first.attribute;
  if (name === 'schemas' || (name === 'id' && value === subject.id && op !== 'remove')) return;
  if (readOnly && aimedAt) throw new AppError('IMMUTABLE', `${name} is read-only.`);
  if (readOnly) return subject.notes.add(`${name} is read-only and was ignored.`);
  const unwrapped = withoutOwnName([first, ...rest], value);
  for (const other of unwrapped.beside) subject.notes.add(`"${other}" in the value at ${path.text} was skipped.`);
  const edit: Edit = { op, steps: [first, ...rest], value: unwrapped.value, label: path.text };
  if (isBare(name) && op !== 'remove') yield* editOfBare(edit, subject.notes);
  else yield edit;
}

function* editOfBare(edit: Edit, notes: Notes): Generator<Edit | undefined> {
  const { name } = edit.steps[0].attribute;
  const noteDropped = (): void => notes.add(`Part of ${name} looks like a secret, and was dropped.`);
  if (SECRET_NAME.test(edit.label)) return noteDropped();
  const value = yield* withoutSecrets(edit.value, noteDropped);
  if (value === undefined && edit.value !== undefined) return;
  notes.add(`${name} is in no schema. It is kept, and answered only when asked for.`);
  yield { ...edit, value };
}

function extensionsOf({ attributes, announced = [] }: Subject): string[] {
  const held = extensionsIn(attributes);
  if (held.length > LIMITS.extensions) throw invalidField('schemas', `is limited to ${LIMITS.extensions} extensions`);
  return [...held, ...announced];
}
