import { AppError, invalidField, listOf, type JsonObject } from '../../../platform/core/index.js';
import { field, requireObject } from '../fields.js';
import { LIMITS } from '../limits.js';
import { isStandardSchema } from '../names.js';
import type { Notes } from '../notes.js';
import { GROUP, type ResourceType } from '../schema.js';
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
  return { whole: true, operations: [{ op: 'replace', value }], announced: announced.slice(0, LIMITS.extensions) };
}

export function readPatch(body: unknown): Write {
  return { whole: false, operations: readOperations(body), announced: [] };
}

/** Works on a copy, so a request that fails halfway has changed nothing. */
export function revise(
  type: ResourceType,
  before: { id: string; attributes: JsonObject } | undefined,
  write: Write,
  notes: Notes,
): Revision {
  const attributes = before && !write.whole ? (JSON.parse(JSON.stringify(before.attributes)) as JsonObject) : {};
  const subject = { type, id: before?.id, attributes, announced: write.announced, notes };
  const editor = new Editor(attributes, notes);
  const memberEdits: Edit[] = [];
  for (const operation of write.operations) {
    for (const edit of editsOf(subject, operation)) {
      if (edit.steps[0].attribute.name === 'members') memberEdits.push(edit);
      else editor.apply(edit);
    }
  }
  editor.settlePrimaries();
  requireName(type, attributes, write);
  for (const urn of write.announced) {
    if (!isStandardSchema(urn) && !field(attributes, urn))
      notes.add(`The schema ${urn} has no values and was ignored.`);
  }
  return { attributes, memberEdits };
}

/** The edits of a PATCH whose every path is a group's `members`. Undefined for any other write. */
export function memberEditsAlone({ operations }: Write, notes: Notes): Edit[] | undefined {
  if (!operations.every(({ path }) => path?.name.toLowerCase() === 'members')) return undefined;
  return operations.flatMap((operation) => [...editsOf({ type: GROUP, attributes: {}, notes }, operation)]);
}

function requireName({ nameAttribute }: ResourceType, attributes: JsonObject, { whole }: Write): void {
  const name = attributes[nameAttribute] as string | undefined;
  if (name === undefined && !whole)
    throw new AppError('IMMUTABLE', `${nameAttribute} is required and cannot be removed.`);
  if (!name?.trim()) throw invalidField(nameAttribute, 'is required and cannot be empty');
}
