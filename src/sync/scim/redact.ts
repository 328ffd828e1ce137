import { SECRET_NAME, sizeOf } from '../../identity/scim-schema/index.js';
import { excerpt, isObject } from '../../platform/core/index.js';
import { LIMITS } from './limits.js';

const secretBefore = (operator: string): RegExp =>
  new RegExp(String.raw`((?:${SECRET_NAME.source})[\w.]*(?:\s*\[|\s+(?:${operator})\b)).*`, 'is');
/**
 * In a client's text any two letters may be a mistyped operator. In our messages they may be a word, as in "is
 * read-only".
 */
const IN_REQUEST = secretBefore('[a-z]{2}');
const IN_MESSAGE = secretBefore('eq|ne|co|sw|ew|[gl][te]');
const REDACTED = '[redacted]';
const BUDGET = 4000;

/** A copy of a body that holds no secret, cut to about four thousand characters. Only that much of it is visited. */
export function redact(body: unknown): unknown {
  let left = BUDGET;

  function visit(value: unknown): unknown {
    left -= 4;
    if (typeof value === 'string') {
      const text = excerpt(cut(value.slice(0, 1000), IN_REQUEST), 500);
      left -= text.length;
      return text;
    }
    if (Array.isArray(value)) {
      const shown: unknown[] = [];
      while (shown.length < value.length && left > 0) shown.push(visit(value[shown.length]));
      return shown.length < value.length ? [...shown, `… ${value.length - shown.length} more`] : shown;
    }
    if (!isObject(value)) return value;

    const keys = Object.keys(value);
    // Listing an object's keys counts against the size limit too, so that few huge objects are listed.
    left -= Math.floor(keys.length / 10);
    const aimsAtSecret = keys.some((key) => /^\s*(path|name|key|type)\s*$/i.test(key) && mayNameSecret(value[key]));
    const shown: [string, unknown][] = [];
    for (const key of keys) {
      if (left <= 0) return { ...Object.fromEntries(shown), '…': `${keys.length - shown.length} more` };
      const hidden = SECRET_NAME.test(key) || (aimsAtSecret && /^\s*value\s*$/i.test(key));
      left -= Math.min(key.length, 200);
      shown.push([excerpt(cut(key.slice(0, 1000), IN_REQUEST), 200), hidden ? REDACTED : visit(value[key])]);
    }
    return Object.fromEntries(shown);
  }

  return visit(body) ?? null;
}

/** A value that is too large to search is assumed to name a secret. */
function mayNameSecret(value: unknown): boolean {
  const { values, characters } = sizeOf(value, 100);
  return values > 100 || characters > LIMITS.filterCharacters || SECRET_NAME.test(JSON.stringify(value));
}

/** For a note or an error, which may quote the request. */
export function redactText(message: string): string {
  return cut(message, IN_MESSAGE);
}

/**
 * Hides what follows in a filter or path such as `password eq "…"` or `secrets[value eq "…"]`. The result can be stored:
 * one NUL would make PostgreSQL refuse the whole batch of entries.
 */
function cut(text: string, secret: RegExp): string {
  return text.replace(secret, `$1 ${REDACTED}`).replaceAll('\0', '\uFFFD').toWellFormed();
}
