import { fold } from '../../platform/core/index.js';
import { emailOf, ENTERPRISE, type UserAttributes } from '../directory/index.js';

/** The few attributes that are set without SCIM. Undefined leaves one as it is, and null removes it. */
export interface Profile {
  userName?: string;
  email?: string;
  name?: string | null;
  givenName?: string;
  familyName?: string;
  department?: string | null;
  managerId?: string | null;
  active?: boolean;
}

export function withProfile(before: UserAttributes, profile: Profile): UserAttributes {
  const { userName, email, name, givenName, familyName, department, managerId, active } = profile;
  const manager = before[ENTERPRISE]?.manager?.value === managerId ? undefined : managerId && { value: managerId };
  return laidOver(email === undefined ? before : withEmail(before, email), {
    userName,
    active,
    displayName: name,
    name: unlessEmpty(laidOver(before.name ?? {}, { givenName, familyName })),
    [ENTERPRISE]: unlessEmpty(laidOver(before[ENTERPRISE] ?? {}, { department, manager })),
  });
}

/** A `userName` that was the old email changes with it. */
function withEmail(before: UserAttributes, email: string): UserAttributes {
  const was = fold(emailOf(before) ?? '');
  if (was === fold(email)) return before;
  const others = before.emails?.filter(({ value = '' }) => ![was, fold(email)].includes(fold(value))) ?? [];
  const emails = [{ value: email, type: 'work', primary: true }, ...others.map(({ primary, ...other }) => other)];
  return { ...before, emails, userName: fold(before.userName) === was ? email : before.userName };
}

function laidOver<Base extends object>(base: Base, changes: Record<string, unknown>): Base {
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  const merged = Object.entries({ ...base, ...Object.fromEntries(given) });
  return Object.fromEntries(merged.filter(([, value]) => value !== null)) as Base;
}

function unlessEmpty(value: object): object | null {
  return Object.keys(value).length > 0 ? value : null;
}
