import { isObject, sameJson, withoutPausing, type JsonObject } from '../../platform/core/index.js';
import {
  asNames,
  ERASED,
  eraseFromJson,
  rowEraser,
  type ErasedPerson,
  type PersonName,
} from '../../platform/erasure/index.js';
import { GroupEntity, UserEntity, UserMetadataEntity } from './entities.js';
import { folded, isBare, isCustom, isInOwnExtension } from './entry.js';
import { ENTERPRISE, type UserAttributes } from './user.js';

/** By the last part of a SCIM path or of a claim's name, in lower case. The numbers end LDAP's object identifiers. */
const LOGIN_FIELD = /^(username|email|emails|emailaddress|mail|upn|preferred_username|100\.1\.3)$/;
const PERSONAL_FIELD =
  /^(name|formatted|surname|sn|cn|(display|nick|given|middle|family|first|last|full)_?name|2\.5\.4\.(3|4|42)|3\.1\.241)$/;
const NOT_THE_USERS_NAME = /manager|addresses|groups|roles|entitlements|members/i;

/** The person's own rows went with their user. This is for what their colleagues' attributes say of them. */
export const colleagueEraser = rowEraser(UserEntity, { columns: ['attributes', 'version'] }, (user, person) =>
  revisionOf(user, withoutPerson(user.attributes, person)),
);

/** A group's name stays, since role mappings go by it. An extension may name its owner. */
export const groupEraser = rowEraser(GroupEntity, { columns: ['attributes', 'version'] }, (group, person) =>
  revisionOf(group, withoutNamesIn(group.attributes, isCustom, person)),
);

function revisionOf<Attributes extends JsonObject>(
  before: { attributes: Attributes; version: number },
  attributes: Attributes,
): { attributes?: Attributes; folded?: JsonObject; version?: number } {
  if (sameJson(attributes, before.attributes)) return {};
  return { attributes, folded: withoutPausing(folded(attributes)) as JsonObject, version: before.version + 1 };
}

function withoutNamesIn<Attributes extends JsonObject>(
  attributes: Attributes,
  mayNameOthers: (name: string) => boolean,
  person: ErasedPerson,
): Attributes {
  const revised = Object.entries(attributes)
    .filter(([name]) => mayNameOthers(name))
    .map(([name, value]) => [name, eraseFromJson(person, value, person.eraseWholeNames)] as const);
  return { ...attributes, ...Object.fromEntries(revised) };
}

/** What the application keeps on a colleague may name the person, too. */
export const metadataEraser = rowEraser(UserMetadataEntity, { columns: ['metadata'] }, ({ metadata }, person) => ({
  metadata: eraseFromJson(person, metadata, person.eraseWholeNames),
}));

/** A colleague's own names and emails stay, whatever they are. */
export function withoutPerson(attributes: UserAttributes, person: ErasedPerson): UserAttributes {
  const revised = withoutNamesIn(attributes, (name) => name === 'title' || isCustom(name), person);
  const enterprise = attributes[ENTERPRISE];
  if (!enterprise?.manager) return revised;
  const { value = '' } = enterprise.manager;
  const isThePerson = person.hasId(value) || person.hasLogin(value) || person.eraseWholeNames(value) !== value;
  // Some people have only one name.
  const erase = (text: string): string => (person.eraseFrom(text) === ERASED ? ERASED : person.eraseWholeNames(text));
  const manager = isThePerson
    ? { value: person.hasId(value) ? value : person.userIds[0] }
    : eraseFromJson(person, enterprise.manager, erase);
  return { ...revised, [ENTERPRISE]: { ...enterprise, manager } };
}

/** The names in a user's attributes, in a SCIM request that writes them, or under the name of a claim. */
export function namesInDocument(value: unknown, path = ''): PersonName[] {
  if (NOT_THE_USERS_NAME.test(path)) return [];
  if (Array.isArray(value)) return value.flatMap((item) => namesInDocument(item, path));
  if (isObject(value)) {
    const entries = Object.entries(value);
    const target = entries.find(([key]) => key.toLowerCase() === 'path')?.[1];
    const pathOf = (key: string): string =>
      key.toLowerCase() === 'value' && typeof target === 'string' ? target : `${path}.${key}`;
    return entries.flatMap(([key, child]) => (mayNameAnyone(pathOf(key)) ? [] : namesInDocument(child, pathOf(key))));
  }
  // A log cuts long values short, and hides secret ones.
  if (typeof value !== 'string' || /…|\[redacted\]/.test(value)) return [];
  const attribute = path
    .toLowerCase()
    .replace(/\[.*\]/s, '')
    .replace(/\.value$/, '');
  const endings = attribute.split(/[./:]/).map((_, index, parts) => parts.slice(index).join('.'));
  const is = (field: RegExp): boolean => endings.some((ending) => field.test(ending));
  if (is(/^externalid$/)) return asNames('externalId', [value]);
  if (is(PERSONAL_FIELD)) return asNames(value.includes('@') ? 'login' : 'personal', [value]);
  return is(LOGIN_FIELD) ? asNames('login', [value]) : [];
}

/** An extension of the customer's does, and so do the parts of an attribute with no URN, such as `sponsor.email`. */
function mayNameAnyone(path: string): boolean {
  if (isInOwnExtension(path)) return !/:core:/i.test(path);
  const [name = '', ...parts] = path.replace(/^(\.(operations|value))*\./i, '').split(/[.[]/);
  return parts.length > 0 && isBare(name);
}
