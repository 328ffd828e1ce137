// A mapping can match any attribute, and a few of those are set by admins or by users themselves. Each such attribute
// keeps the level of whoever set it, and gives no role above that. The levels are a column of `users`, so that a SCIM
// write lifts them without a statement of its own.
import sql from 'sql-template-tag';
import { fold } from '../../platform/core/index.js';
import { TOP_LEVEL } from '../../tenancy/api-auth/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { stepsOf } from './attribute-paths.js';
import { ENTERPRISE, type UserAttributes } from './user.js';

/** Below every role's level, so that what a user sets on themselves gives them no role at all. */
export const SET_BY_THEMSELVES = -1;

/** The attributes that can be set without a provider, each with the values that it holds. */
const SETTABLE = {
  userName: ({ userName }) => [userName],
  displayName: ({ displayName }) => [displayName],
  emails: ({ emails = [] }) => emails.map(({ value }) => value),
  department: (attributes) => [attributes[ENTERPRISE]?.department],
  manager: (attributes) => [attributes[ENTERPRISE]?.manager?.value],
} satisfies Record<string, (attributes: UserAttributes) => (string | undefined)[]>;

export type SettableAttribute = keyof typeof SETTABLE;

const NAMES = Object.keys(SETTABLE) as SettableAttribute[];

function valuesOf(name: SettableAttribute, attributes: UserAttributes | undefined): string[] {
  const values = attributes ? SETTABLE[name](attributes) : [];
  return values.flatMap((value) => (value ? fold(value) : []));
}

/** The attribute whose ceiling holds for a SCIM path, if it can have one. */
export function settableAttributeAt(path: string): SettableAttribute | undefined {
  const [first, second] = stepsOf(path);
  const step = first.attribute.name === ENTERPRISE ? second : first;
  return NAMES.find((name) => name === step?.attribute.name);
}

/** Of the attributes at these changed paths, those that keep none of their values, and so lose their ceiling. */
export function replacedAttributes(
  before: UserAttributes,
  after: UserAttributes,
  changedPaths: string[],
): SettableAttribute[] {
  const changed = NAMES.filter((name) => changedPaths.some((path) => path.endsWith(name)));
  return changed.filter((name) => {
    const kept = new Set(valuesOf(name, after));
    return !valuesOf(name, before).some((value) => kept.has(value));
  });
}

/** Call after the user is written. Each attribute that has gained a value gets this ceiling, unless it has a lower one. */
export function setAttributeCeilings(
  change: StoreChange,
  user: { id: string; attributes: UserAttributes },
  before: UserAttributes | undefined,
  level: number,
): void {
  if (level >= TOP_LEVEL) return;
  const gained = NAMES.filter((name) => {
    const known = new Set(valuesOf(name, before));
    return valuesOf(name, user.attributes).some((value) => !known.has(value));
  });
  // Choosing the main email changes what a path with a filter finds, although no address is new.
  if (before && JSON.stringify(before.emails) !== JSON.stringify(user.attributes.emails)) gained.push('emails');
  if (gained.length === 0) return;
  change.send(sql`
    UPDATE users SET attribute_ceilings = attribute_ceilings || (
      SELECT jsonb_object_agg(name, least((attribute_ceilings ->> name)::int, ${level}::int))
      FROM unnest(${gained}::text[]) name)
    WHERE id = ${user.id}`);
}

export function liftAttributeCeilings(change: StoreChange, userId: string, names: SettableAttribute[]): void {
  change.send(sql`UPDATE users SET attribute_ceilings = attribute_ceilings - ${names}::text[] WHERE id = ${userId}`);
}
