import { AppError } from '../../platform/core/index.js';
import { FILTER_LIMITS } from './limits.js';

/** Reading this many characters counts as one comparison. */
const CHARACTERS = 64;
const NOT_ASCII = /[\u0080-\uffff]/;

/** A text's length, as `spend` takes it. Case-folding is far slower for text that is not ASCII. */
export function weightOf(text: string): number {
  return text.length * (NOT_ASCII.test(text) ? 32 : 1);
}

/**
 * Filters, operations and values each have a limit, but their product is still huge. So the work itself is counted, in
 * comparisons. A step is work that cannot be paused, and its limit bounds how long other tenants wait for it.
 */
export class WorkBudget {
  private inStep = 0;
  private inAll = 0;

  get spent(): number {
    return this.inAll;
  }

  beginStep(): void {
    this.inStep = 0;
  }

  spend(comparisons: number, characters = 0): void {
    const amount = comparisons + Math.floor(characters / CHARACTERS);
    this.inStep += amount;
    this.inAll += amount;
    if (this.inStep > FILTER_LIMITS.comparisonsInOperation)
      throw tooMuch('One operation', FILTER_LIMITS.comparisonsInOperation);
    if (this.inAll > FILTER_LIMITS.comparisons) throw tooMuch('The request', FILTER_LIMITS.comparisons);
  }
}

function tooMuch(subject: string, limit: number): AppError {
  return new AppError(
    'TOO_LARGE',
    `${subject} takes more work than the limit of ${limit} comparisons. Use shorter filters, or send less at once.`,
  );
}

export interface Size {
  values: number;
  characters: number;
  /** The characters by `weightOf`. */
  weight: number;
}

/** Counts the values at every depth, and the characters of their names and texts. It stops soon after `most` values. */
export function sizeOf(value: unknown, most = Infinity, size: Size = { values: 0, characters: 0, weight: 0 }): Size {
  size.values++;
  if (typeof value === 'string') addText(size, value);
  if (typeof value !== 'object' || value === null) return size;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    if (size.values > most) break;
    if (typeof key === 'string') addText(size, key);
    sizeOf((value as Record<string, unknown>)[key], most, size);
  }
  return size;
}

function addText(size: Size, text: string): void {
  size.characters += text.length;
  size.weight += weightOf(text);
}
