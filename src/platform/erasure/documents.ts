import { isObject, type JsonObject } from '../core/index.js';
import type { ErasedPerson } from './person.js';
import { ERASED, type PersonName } from './terms.js';

/** Programs act on these values, so a word in them stays even if it is someone's name. */
const MEANINGFUL =
  /^(type|op|method|status|source|via|severity|changed|roles?|permissions|scopes|schemas|memberType|itemId|plan|code|once|returnTo)$|([uU]r[il]s?|At)$/;
/** Of an object that has a `userId`, these are that user's. */
const USER_FIELDS = new Set(['userName', 'email', 'userEmail', 'externalId', 'previousExternalId']);
/** Of an object whose `id` or `value` is a user's id, these say what the user is called. */
const LABELS = new Set(['name', 'display', 'displayname']);
const ORIGIN_FIELDS = new Set(['ipAddress', 'userAgent']);

/**
 * A copy of a JSON value that does not name the person. It keeps its shape, its keys and its ids, and what it says of
 * other users.
 */
export function eraseFromJson<Value>(person: ErasedPerson, value: Value, erase = person.eraseFrom): Value {
  if (typeof value === 'string') return erase(value) as Value;
  if (Array.isArray(value)) return value.map((item: unknown) => eraseFromJson(person, item, erase)) as Value;
  if (!isObject(value)) return value;
  // A key can be a SCIM path with a filter in it.
  const keyOf = (key: string): string => (/[@"]/.test(key) ? erase(key) : key);
  return Object.fromEntries(
    Object.keys(value).map((key) => [keyOf(key), eraseField(person, value, key, erase)]),
  ) as Value;
}

function eraseField(person: ErasedPerson, object: JsonObject, key: string, erase: (text: string) => string): unknown {
  const value = object[key];
  const isTheirs = person.hasId(object.userId);
  if (object.userId && USER_FIELDS.has(key)) return isTheirs ? (key === 'userName' ? ERASED : null) : value;
  if (key === 'email' && person.hasLogin(value)) return null;
  if (LABELS.has(key.toLowerCase()) && (person.hasId(object.id) || person.hasId(object.value))) return null;
  if (ORIGIN_FIELDS.has(key) && isObject(object.actor) && person.hasId(object.actor.id)) return null;
  if (key === 'displayName' && object.groupId) return value;
  if (key === 'reason' && /^[A-Z_]+$/.test(String(value))) return value;
  if (MEANINGFUL.test(key)) return eraseFromJson(person, value, person.eraseWholeNames);
  return eraseFromJson(person, value, isTheirs || person.hasId(object.subject) ? person.eraseFromOwn : erase);
}

/** The values that are text, as names of this kind. */
export function asNames(kind: PersonName['kind'], values: unknown[]): PersonName[] {
  return values.flatMap((name) => (typeof name === 'string' && name.trim() ? { kind, name } : []));
}
