import { isBare, MAX_ATTRIBUTE_CHARACTERS } from '../../../identity/directory/index.js';
import {
  field,
  GROUP,
  isStandardSchema,
  requireObject,
  sizeOf,
  WorkBudget,
  type ResourceType,
} from '../../../identity/scim-schema/index.js';
import {
  AppError,
  excerpt,
  inSlices,
  invalidField,
  listOf,
  mapPausably,
  type JsonObject,
  type Pausable,
} from '../../../platform/core/index.js';
import type { Exchange } from '../exchange.js';
import { LIMITS } from '../limits.js';
import type { Notes } from '../notes.js';
import { Editor } from './editor.js';
import { readOperations, type Operation } from './operations.js';
import { editsOf, type Edit } from './targets.js';

/** A write as it was asked for. POST and PUT are one `replace` on a resource that has no attributes yet. */
export interface Write {
  whole: boolean;
  operations: Operation[];
  announced: string[];
}

export interface Revision {
  attributes: JsonObject;
  /** Members are stored apart, so edits of them are handed back. */
  memberEdits: Edit[];
}

export function readWhole(body: unknown): Write {
  const value = requireObject(body, 'The body');
  const announced = listOf(field(value, 'schemas')).filter((urn) => typeof urn === 'string');
  return {
    whole: true,
    operations: [{ op: 'replace', value }],
    announced: announced.slice(0, LIMITS.extensions).map((urn) => excerpt(urn, LIMITS.filterCharacters)),
  };
}

export async function readPatch({ tenantId, body }: Exchange): Promise<Write> {
  return { whole: false, operations: await inSlices(tenantId, readOperations(body)), announced: [] };
}

type Before = { id: string; attributes: JsonObject } | undefined;

/** Works on a copy, so a request that fails halfway has changed nothing. */
export function revise(
  { tenantId, notes }: Exchange,
  type: ResourceType,
  before: Before,
  write: Write,
): Promise<Revision> {
  return inSlices(tenantId, revisePausably(type, before, write, notes));
}

function* revisePausably(type: ResourceType, before: Before, write: Write, notes: Notes): Pausable<Revision> {
  const attributes = before && !write.whole ? (JSON.parse(JSON.stringify(before.attributes)) as JsonObject) : {};
  const subject = { type, id: before?.id, attributes, announced: write.announced, notes };
  const budget = new WorkBudget();
  const editor = new Editor(attributes, notes, budget);
  const memberEdits: Edit[] = [];
  let measuredAt = 0;
  for (const operation of write.operations) {
    yield;
    for (const edit of editsOf(subject, operation)) {
      if (edit?.steps[0].attribute.name === 'members') memberEdits.push(edit);
      else if (edit) editor.apply(edit);
      yield;
      // The copy must not grow far past the limits even for a while, or single steps on it would take long.
      if (budget.spent - measuredAt < LIMITS.comparisonsInOperation / 2) continue;
      measuredAt = budget.spent;
      requireFits(attributes, before);
    }
  }
  requireFits(attributes, before);
  editor.settlePrimaries();
  requireName(type, attributes, write);
  for (const urn of write.announced) {
    if (!isStandardSchema(urn) && !field(attributes, urn))
      notes.add(`The schema ${urn} has no values and was ignored.`);
    yield;
  }
  if (write.whole && before) noteLostBare(before.attributes, attributes, notes);
  yield;
  return { attributes, memberEdits };
}

/** A client that reads a resource and puts it back has not seen these. They go all the same, since a role may hang on one. */
function noteLostBare(before: JsonObject, after: JsonObject, notes: Notes): void {
  const bare = Object.keys(before).filter(isBare);
  if (bare.length === 0) return;
  const kept = new Set(Object.keys(after).map((name) => name.toLowerCase()));
  for (const name of bare) if (!kept.has(name.toLowerCase())) notes.add(`${name} was left out, and is removed.`);
}

/** The edits of a PATCH whose every path is a group's `members`. Undefined for any other write. */
export function* memberEditsAlone({ operations }: Write, notes: Notes): Pausable<Edit[] | undefined> {
  if (!operations.every(({ path }) => path?.name.toLowerCase() === 'members')) return undefined;
  const subject = { type: GROUP, attributes: {}, notes };
  const edits = yield* mapPausably(operations, (operation) => [...editsOf(subject, operation)]);
  return edits.flat().filter((edit) => edit !== undefined);
}

/** A resource that was stored with more values than the limit can still be changed, but cannot grow. */
function requireFits(attributes: JsonObject, before: Before): void {
  const { values, characters } = sizeOf(attributes);
  if (characters > MAX_ATTRIBUTE_CHARACTERS) throw new AppError('TOO_LARGE', 'It would pass the limit of 10 MB.');
  if (values > LIMITS.valuesInResource && values > sizeOf(before?.attributes).values) {
    throw new AppError('TOO_LARGE', `It would pass the limit of ${LIMITS.valuesInResource} values in one resource.`);
  }
}

function requireName({ nameAttribute }: ResourceType, attributes: JsonObject, { whole }: Write): void {
  const name = attributes[nameAttribute] as string | undefined;
  if (name === undefined && !whole)
    throw new AppError('IMMUTABLE', `${nameAttribute} is required and cannot be removed.`);
  if (!name?.trim()) throw invalidField(nameAttribute, 'is required and cannot be empty');
}
