const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d+))?)?(?:Z|([ +-])(\d\d):?(\d\d))?)?$/i;

/** Entra sends booleans as text, in any case. */
export function readBoolean(value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value;
  const word = typeof value === 'string' ? value.trim().toLowerCase() : undefined;
  return word === 'true' || word === 'false' ? word === 'true' : undefined;
}

/** A time in UTC, to the microsecond. One without a zone is in UTC, and a space before the zone was a `+`. */
export function readTime(text: string): string | undefined {
  const match = TIME.exec(text.trim());
  if (!match) return undefined;
  const [, day, minute = '00:00', second = '00', fraction = '', sign, zoneHours = '00', zoneMinutes = '00'] = match;
  const time = new Date(`${day}T${minute}:${second}${sign === '-' ? '-' : '+'}${zoneHours}:${zoneMinutes}`);
  const year = time.getUTCFullYear();
  if (!(year >= 1 && year <= 9999) || !new Date(`${day}T00:00Z`).toISOString().startsWith(String(day)))
    return undefined;
  return `${time.toISOString().slice(0, 19)}.${fraction.padEnd(6, '0').slice(0, 6)}Z`;
}
