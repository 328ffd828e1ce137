import { Refusal } from '../../identity/auth-log/refusal.js';
import type { Assertion } from '../../identity/people/just-in-time.js';
import { isObject, listOf, type JsonObject } from '../../platform/core/json.js';
import { excerpt, fold, isStorable } from '../../platform/core/text.js';

const WS = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/';
const MS = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/';
const ID = 'http://schemas.microsoft.com/identity/claims/';

/** The names under which providers send each thing, in the order in which they are tried. */
const NAMES = {
  email: ['email', 'mail', 'User.email', `${WS}emailaddress`, 'urn:oid:0.9.2342.19200300.100.1.3'],
  givenName: ['firstName', 'givenName', 'given_name', 'User.FirstName', `${WS}givenname`, 'urn:oid:2.5.4.42'],
  familyName: ['lastName', 'sn', 'family_name', 'User.LastName', `${WS}surname`, 'urn:oid:2.5.4.4'],
  name: ['name', 'displayName', `${ID}displayname`, 'urn:oid:2.16.840.1.113730.3.1.241'],
  groups: [
    'groups',
    'memberOf',
    `${MS}groups`,
    'http://schemas.xmlsoap.org/claims/Group',
    'urn:oid:1.3.6.1.4.1.5923.1.5.1.1',
  ],
  roles: ['roles', 'Role', `${MS}role`],
  department: ['department', 'urn:oid:2.5.4.11'],
  manager: ['manager', 'urn:oid:0.9.2342.19200300.100.1.10'],
  id: [`${ID}objectidentifier`],
};

/** What Entra sends in place of too many groups. */
const OVERFLOW = ['http://schemas.microsoft.com/claims/groups.link', 'groups.link', '_claim_names.groups', 'hasgroups'];

const MAX_VALUE_BYTES = 1000;
const MAX_LIST = 5000;

export type Mappable = keyof typeof NAMES;
export const MAPPABLE = Object.keys(NAMES) as [Mappable, ...Mappable[]];
export type AttributeMapping = Partial<Record<Mappable, string>>;

/** Names with their values, as they came. A name may come more than once. */
export type Attributes = [name: string, values: string[]][];

/** What a provider sent, once its signature has been checked. */
export interface Statement {
  /** A NameID or `sub`. */
  subject: string | undefined;
  /** The provider makes a new one for every sign-in. */
  transient?: boolean;
  attributes: Attributes;
}

interface Reading {
  id: string;
  type: string;
  attributeMapping: AttributeMapping;
  listDelimiter: string | null;
}

/** A JWT's claims as attributes. What is nested goes by its path, as in `realm_access.roles`. */
export function attributesOfClaims(claims: JsonObject, prefix = '', depth = 0): Attributes {
  return Object.entries(claims).flatMap(([name, value]): Attributes => {
    if (isObject(value)) return depth < 3 ? attributesOfClaims(value, `${prefix}${name}.`, depth + 1) : [];
    const plain = listOf(value).map((each) => (isObject(each) ? (each.value ?? each.name) : each));
    return [
      [
        prefix + name,
        plain.filter((each) => each !== null && ['string', 'number', 'boolean'].includes(typeof each)).map(String),
      ],
    ];
  });
}

export function interpret(
  connection: Reading,
  { subject, transient, attributes }: Statement,
): Omit<Assertion, 'addressProven'> {
  const byName = new Map<string, string[]>();
  for (const [name, values] of attributes) {
    const merged = byName.get(fold(name)) ?? [];
    for (const value of values) if (value.trim()) merged.push(value.trim());
    byName.set(fold(name), merged);
  }
  const valuesOf = (names: string[]): string[] =>
    names.map((name) => byName.get(fold(name))).find((values) => values?.length) ?? [];
  const all = (what: Mappable): string[] => {
    const mapped = connection.attributeMapping[what];
    return valuesOf(mapped ? [mapped] : NAMES[what]);
  };
  const one = (what: Mappable): string | undefined => usable(what, all(what)[0]);
  const list = (what: Mappable): string[] => {
    const { listDelimiter } = connection;
    const parts = all(what).flatMap((value) => (listDelimiter ? value.split(listDelimiter) : value));
    if (parts.length > MAX_LIST) throw unusable(`It names more ${what} than the limit of ${MAX_LIST}.`);
    return [...new Set(parts.flatMap((part) => usable(what, part.trim()) ?? []))];
  };

  const nameId = usable('subject', subject?.trim());
  const lookalikes = [nameId, ...valuesOf(['preferred_username', 'upn'])].filter(
    (text) => text && looksLikeEmail(text),
  );
  const email = one('email') ?? usable('email', lookalikes[0]);
  const stableId = one('id') ?? (transient ? undefined : nameId) ?? email;
  // Several SAML providers send nothing but a NameID, so there it may be a login name.
  const address = email ?? (connection.type === 'saml' && !transient ? nameId : undefined);
  if (!stableId || !address)
    throw new Refusal('NO_EMAIL', {
      explanation: 'The provider sent no email. Have it send one, or set attributeMapping.',
    });
  const groups = list('groups');
  const overflowed =
    groups.length === 0 && OVERFLOW.some((name) => valuesOf([name]).some((value) => fold(value) !== 'false'));
  return {
    connectionId: connection.id,
    // An id is exact, unless it is an address.
    subject: looksLikeEmail(stableId) ? fold(stableId) : stableId,
    address: looksLikeEmail(address) ? fold(address) : address,
    givenName: one('givenName'),
    familyName: one('familyName'),
    name: one('name'),
    department: one('department'),
    manager: one('manager'),
    groups: overflowed ? null : groups,
    roles: list('roles'),
  };
}

/** What came, cut to a size that suits the log. */
export function summarize({ subject, attributes }: Statement): JsonObject {
  const shown = (text: string): string => excerpt(text.toWellFormed().replaceAll('\0', ''), 200);
  const entries = attributes.slice(0, 50).map(([name, values]) => {
    const rest = values.length > 20 ? [`… ${values.length - 20} more`] : [];
    return {
      name: shown(name),
      values: /secret|passw|token/i.test(name) ? ['[redacted]'] : [...values.slice(0, 20).map(shown), ...rest],
    };
  });
  return { subject: subject === undefined ? null : shown(subject), attributes: entries };
}

function looksLikeEmail(text: string): boolean {
  return /^[^\s@]+@[^\s@]+$/.test(text);
}

function usable(what: string, value: string | undefined): string | undefined {
  if (!value) return undefined;
  if (!isStorable(value)) throw unusable(`Its ${what} holds a NUL character or a lone surrogate.`);
  if (Buffer.byteLength(fold(value)) > MAX_VALUE_BYTES)
    throw unusable(`Its ${what} is longer than the limit of ${MAX_VALUE_BYTES} bytes.`);
  return value;
}

function unusable(explanation: string): Refusal {
  return new Refusal('UNUSABLE_ATTRIBUTE', { explanation });
}
