import { LRUCache } from 'lru-cache';
import { codeOf } from '../core/index.js';

/** SQLSTATE class 22. Its messages quote the value that was refused. */
const DATA_EXCEPTION = /^22...$/;
const OWN_FRAME = /platform[\\/]database[\\/]|node:/;
const FRAMES = 2;

const callers = new LRUCache<string, string>({
  max: 2000,
  maxSize: 5_000_000,
  sizeCalculation: (_, text) => text.length,
});

/**
 * Where a statement is sent from. A failure arrives on a socket's callback, when that stack is gone, and taking a
 * stack for every statement would be slow. So it is taken the first time that a text is seen.
 */
export function callerOf(text: string): string {
  const known = callers.get(text);
  if (known !== undefined) return known;
  const frames = (new Error().stack ?? '').split('\n').slice(1);
  const caller = frames
    .filter((frame) => !OWN_FRAME.test(frame))
    .slice(0, FRAMES)
    .map((frame) => frame.trim())
    .join(', ');
  callers.set(text, caller);
  return caller;
}

/** Adds what the log needs to find a failed statement, and removes any of its values. */
export function describeFailure(error: unknown, text: string, caller: string): void {
  if (!(error instanceof Error)) return;
  if (DATA_EXCEPTION.test(codeOf(error))) {
    const withoutValue = error.message.replace(/".*"/s, '"…"');
    error.stack = error.stack?.replace(error.message, () => withoutValue);
    error.message = withoutValue;
  }
  Object.assign(error, { sql: text.trim().replace(/\s+/g, ' '), caller });
}
