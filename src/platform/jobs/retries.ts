import { addSeconds, HOUR } from '../core/index.js';

const FIRST_WAIT = 5;
const LONGEST_WAIT = 4 * HOUR;
const JITTER = 0.15;

/** Exponential back-off with jitter, after `attempts` failures. Null once the deadline has passed. */
export function nextAttemptAt(attempts: number, deadline: Date, now: Date): Date | null {
  if (now >= deadline) return null;
  const wait = Math.min(FIRST_WAIT * 3 ** (attempts - 1), LONGEST_WAIT) * (1 + JITTER * (2 * Math.random() - 1));
  return new Date(Math.min(addSeconds(now, wait).getTime(), deadline.getTime()));
}
