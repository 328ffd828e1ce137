import { field, parsePath, requireObject, type WrittenPath } from '../../../identity/scim-schema/index.js';
import {
  AppError,
  excerpt,
  fold,
  invalidField,
  isObject,
  listOf,
  mapPausably,
  type JsonObject,
  type Pausable,
} from '../../../platform/core/index.js';
import { LIMITS } from '../limits.js';

export interface Operation {
  op: 'add' | 'replace' | 'remove';
  path?: WrittenPath & { text: string };
  value?: unknown;
}

/** The operations of a PATCH. The example of Bulk in RFC 7644 sends them as a bare list, so that is read too. */
export function readOperations(body: unknown): Pausable<Operation[]> {
  const message = Array.isArray(body) ? { Operations: body } : requireObject(body, 'The body');
  return mapPausably(listOperations(message, 'PATCH'), readOperation);
}

export function listOperations(message: JsonObject, kind: 'PATCH' | 'Bulk'): unknown[] {
  const operations = field(message, 'Operations');
  if (typeof operations !== 'object' || operations === null) {
    throw new AppError('UNREADABLE_REQUEST', `A ${kind} request needs a list of Operations.`);
  }
  if (listOf(operations).length > LIMITS.operations) {
    throw new AppError('TOO_LARGE', `A ${kind} request is limited to ${LIMITS.operations} operations (maxOperations).`);
  }
  return listOf(operations);
}

function readOperation(written: unknown, index: number): Operation {
  const label = `Operations[${index}]`;
  const operation = requireObject(written, label);
  const [name, text, value] = ['op', 'path', 'value'].map((key) => field(operation, key));
  const op = typeof name === 'string' ? fold(excerpt(name)) : '';
  if (op !== 'add' && op !== 'replace' && op !== 'remove') {
    throw new AppError('UNREADABLE_REQUEST', `${label}.op must be add, replace or remove, not "${excerpt(op)}".`);
  }
  const path = typeof text === 'string' && text.trim() ? { ...parsePath(text), text: text.trim() } : undefined;
  // The filter of an `add` may say all, as in `members[value eq "…"]`.
  if (value === undefined && (op === 'replace' || (op === 'add' && !path?.filter)))
    throw invalidField(`${label}.value`, `is required by ${op}`);
  if (path) return { op, value, path };
  if (text !== undefined && text !== null && typeof text !== 'string') {
    throw new AppError('INVALID_PATH', `${label}.path must be text.`);
  }
  if (op === 'remove') throw new AppError('NO_TARGET', `${label} is a remove, and needs a path.`);
  if (!isObject(value)) throw invalidField(`${label}.value`, 'must be an object when there is no path');
  return { op, value };
}
