import { addSeconds, HOUR } from '../../platform/core/index.js';

export const RETRY_SECONDS = 72 * HOUR;
const FIRST_WAIT = 5;
const LONGEST_WAIT = 4 * HOUR;
const JITTER = 0.15;

/** Exponential back-off with jitter, after `attempts` failures. Null once the retry period is over. */
export function nextAttemptAt(attempts: number, queuedAt: Date, now: Date): Date | null {
  const deadline = addSeconds(queuedAt, RETRY_SECONDS);
  if (now >= deadline) return null;
  const wait = Math.min(FIRST_WAIT * 3 ** (attempts - 1), LONGEST_WAIT) * (1 + JITTER * (2 * Math.random() - 1));
  return new Date(Math.min(addSeconds(now, wait).getTime(), deadline.getTime()));
}
