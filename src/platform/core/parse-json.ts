import { AppError, messageOf } from './errors.js';
import { MAX_DEPTH, requireStorable, requireStorableName, type JsonObject } from './json.js';
import { withoutPausing, type Pausable } from './pacing.js';

/** Listing an object's names cannot be paused, and takes long for a huge one. */
const MAX_NAMES = 10_000;
const MAX_VALUES = 1_000_000;
/** About as much text as is handed to `JSON.parse` at once. */
const PIECE = 32 * 1024;
const NUMBER = /[\d.eE+-]+/y;

/** Parses JSON, refusing what is nested too deeply, holds too much or could not be stored. */
export function parseJson(text: string): unknown {
  return withoutPausing(parseJsonPausably(text));
}

export function* parseJsonPausably(text: string): Pausable<unknown> {
  const exact = yield* prescan(text);
  if (exact.length > PIECE && '[{'.includes(exact.charAt(0))) return yield* parseInPieces(exact);
  const value = parsePiece(exact, 0);
  requireStorable(value);
  return value;
}

/**
 * Checks the limits on the raw text, so that a huge body is refused before it is parsed. It also quotes any integer
 * that JavaScript would round: such a number is an id, and must keep all its digits.
 */
function* prescan(text: string): Pausable<string> {
  const enclosing: number[] = [];
  let names = 0;
  let values = 1;
  let prepared = '';
  let copied = 0;
  let inString = false;
  for (let index = 0, pauseAt = PIECE; index < text.length; index++) {
    if (index > pauseAt) {
      pauseAt = index + PIECE;
      yield;
    }
    const character = text.charAt(index);
    if (character === '"') inString = !inString;
    else if (inString) index += character === '\\' ? 1 : 0;
    else if (character === ':' && ++names > MAX_NAMES) {
      throw new AppError('TOO_LARGE', `An object in the JSON has more than the limit of ${MAX_NAMES} names.`);
    } else if (character === ',') values++;
    else if (character === '}' || character === ']') names = enclosing.pop() ?? 0;
    else if (character === '{' || character === '[') {
      if (enclosing.push(names) > MAX_DEPTH) {
        throw new AppError('UNREADABLE_REQUEST', `The JSON is nested deeper than the limit of ${MAX_DEPTH} levels.`);
      }
      names = 0;
      values++;
    } else if (character === '-' || (character >= '0' && character <= '9')) {
      NUMBER.lastIndex = index;
      const number = NUMBER.exec(text)?.[0] ?? character;
      if (/^-?\d{16,}$/.test(number) && !Number.isSafeInteger(Number(number))) {
        prepared += `${text.slice(copied, index)}"${number}"`;
        copied = index + number.length;
      }
      index += number.length - 1;
    }
  }
  if (values > MAX_VALUES) throw new AppError('TOO_LARGE', `The JSON has more than the limit of ${MAX_VALUES} values.`);
  return prepared + text.slice(copied);
}

/** An array or object whose end has not been reached. */
interface Container {
  start: number;
  /** Where the text that is not yet parsed begins, and where the item under way does. */
  parsedUntil: number;
  itemStart: number;
  /** The items that are parsed. Undefined while the container is small enough to go with its parent's piece. */
  value?: unknown[] | JsonObject;
  /** The value of the item under way, if it was large and so has been parsed by itself. */
  child?: { start: number; end: number; value: unknown } | undefined;
}

/**
 * `JSON.parse` cannot be paused, so a long array or object is cut at its commas. Every character but those commas and
 * the outer brackets still passes through `JSON.parse`, which stays the judge of the syntax.
 */
function* parseInPieces(text: string): Pausable<unknown> {
  const open: Container[] = [];
  let inString = false;
  for (let index = 0, pauseAt = PIECE; index < text.length; index++) {
    if (index > pauseAt) {
      pauseAt = index + PIECE;
      yield;
    }
    const character = text.charAt(index);
    if (character === '"') inString = !inString;
    else if (inString) index += character === '\\' ? 1 : 0;
    else if (character === '{' || character === '[') {
      open.push({ start: index, parsedUntil: index + 1, itemStart: index + 1 });
    } else if (character === ',') {
      const container = open.at(-1) as Container;
      if (index - container.parsedUntil > PIECE) takeItems(text, container, index);
      container.itemStart = index + 1;
    } else if (character === '}' || character === ']') {
      const container = open.pop() as Container;
      const parent = open.at(-1);
      if (parent && index - container.start <= PIECE) continue;
      if (bracketsOf(text, container)[1] !== character || parent?.child) throw notJson(index);
      takeItems(text, container, index);
      if (parent) parent.child = { start: container.start, end: index + 1, value: container.value };
      else if (/[^ \t\r\n]/.test(text.slice(index + 1))) throw notJson(index + 1);
      else return yield* checked(container.value, []);
    }
  }
  throw notJson(text.length);
}

/** Parses the container's items up to `end`, where a comma or its closing bracket stands. */
function takeItems(text: string, container: Container, end: number): void {
  const { parsedUntil, itemStart, child } = container;
  const [opening, closing] = bracketsOf(text, container);
  const items = (container.value ??= opening === '[' ? [] : {});
  const take = (start: number, piece: string): void => {
    const isWhole = start === container.start + 1 && start + piece.length === end && text.charAt(end) !== ',';
    if (!piece.trim() && !isWhole) throw notJson(start + piece.length);
    const parsed = parsePiece(opening + piece + closing, start - 1) as unknown[] | JsonObject;
    for (const [name, item] of Array.isArray(parsed) ? parsed.entries() : Object.entries(parsed)) {
      const value = child && start === itemStart ? child.value : item;
      if (Array.isArray(items)) items.push(value);
      // An assignment would take `__proto__` for the prototype.
      else Object.defineProperty(items, name, { value, writable: true, enumerable: true, configurable: true });
    }
  };
  if (child) {
    if (itemStart > parsedUntil) take(parsedUntil, text.slice(parsedUntil, itemStart - 1));
    take(itemStart, `${text.slice(itemStart, child.start)}[]${text.slice(child.end, end)}`);
  } else take(parsedUntil, text.slice(parsedUntil, end));
  container.parsedUntil = end + 1;
  container.child = undefined;
}

function bracketsOf(text: string, { start }: Container): [string, string] {
  return text.charAt(start) === '[' ? ['[', ']'] : ['{', '}'];
}

/** `requireStorable`, with pauses. */
function* checked(value: unknown, path: string[]): Pausable<unknown> {
  const container = value as JsonObject;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(container)) {
    const child = container[key];
    const isContainer = typeof child === 'object' && child !== null;
    requireStorableName(String(key), path);
    path.push(String(key));
    if (isContainer) yield* checked(child, path);
    else requireStorable(child, path);
    path.pop();
    if (isContainer || (typeof key === 'number' && key % 1000 === 999)) yield;
  }
  return value;
}

function parsePiece(piece: string, offset: number): unknown {
  try {
    return JSON.parse(piece);
  } catch (error) {
    // The parser's own message can quote the body, and so a password.
    const position = / at position (\d+)/.exec(messageOf(error))?.[1];
    throw notJson(position === undefined ? undefined : offset + Number(position));
  }
}

function notJson(position: number | undefined): AppError {
  const where = position === undefined ? '' : ` at position ${position}`;
  return new AppError('UNREADABLE_REQUEST', `The body is not valid JSON${where}.`);
}
