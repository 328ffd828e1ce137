/** The only source of the current time, so that a test can move it. */
export interface Clock {
  now(): Date;
}

export const systemClock: Clock = { now: () => new Date() };

/** Durations are in seconds. */
export const MINUTE = 60;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export function addSeconds(time: Date, seconds: number): Date {
  return new Date(time.getTime() + seconds * 1000);
}

export function earlierOf(time: Date, limit: Date | null): Date {
  return limit && limit < time ? limit : time;
}

/** A NumericDate (RFC 7519, section 2). */
export function epochSeconds(time: Date): number {
  return Math.floor(time.getTime() / 1000);
}
