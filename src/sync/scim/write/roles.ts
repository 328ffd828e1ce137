import type { UserAttributes } from '../../../identity/directory/index.js';
import { USER } from '../../../identity/scim-schema/index.js';
import { codeOf, fold } from '../../../platform/core/index.js';
import type { Exchange } from '../exchange.js';
import { Notes } from '../notes.js';
import type { Operation } from './operations.js';
import { revise, type Write } from './revise.js';

type Roles = NonNullable<UserAttributes['roles']>;

/** Entra sends a role again with another `type` or `display`, and it is still the one role. The later details win. */
export function withoutRepeats(roles: Roles): Roles {
  const byName = new Map<unknown, Roles[number]>();
  for (const role of roles) {
    const key = role.value === undefined ? role : fold(role.value);
    const earlier = byName.get(key);
    byName.set(key, { ...earlier, ...role, ...(earlier?.primary && { primary: true }) });
  }
  return [...byName.values()];
}

/**
 * For `singleRole`. Entra changes a user's role by adding the new one, and never removes the old. So only what the
 * PATCH's last addition names is kept. A POST, a PUT and a `replace` of the list name every role, and stand as they are.
 */
export async function onlyLastAdded(exchange: Exchange, roles: Roles, write: Write): Promise<Roles> {
  for (const operation of write.operations.filter(mayAddRole).reverse()) {
    const added = new Set(await rolesNamedBy(exchange, operation));
    const kept = roles.filter(({ value = '' }) => added.has(fold(value)));
    if (kept.length > 0) return kept;
  }
  return roles;
}

function mayAddRole({ op, path, value }: Operation): boolean {
  // Without a path, each key of the value is one.
  if (!path)
    return (
      op === 'add' || Object.keys(value ?? {}).some((key) => /roles\s*\[/i.test(key) && /\]\.value\s*$/i.test(key))
    );
  const setsValueByFilter = op === 'replace' && path.subName?.toLowerCase() === 'value';
  return /roles(\.value)?$/i.test(path.name) && (op === 'add' || setsValueByFilter);
}

/** The editor knows every dialect, so it is asked what the operation makes of a user who has no roles. */
async function rolesNamedBy(exchange: Exchange, operation: Operation): Promise<string[]> {
  const blank = { id: '', attributes: { userName: 'blank' } };
  try {
    const write = { whole: false, operations: [operation], announced: [] };
    const { attributes } = await revise({ ...exchange, notes: new Notes() }, USER, blank, write);
    return ((attributes as UserAttributes).roles ?? []).flatMap(({ value }) => (value ? fold(value) : []));
  } catch (error) {
    // Its filter can only pick among roles that exist, so it adds none.
    if (codeOf(error) === 'NO_TARGET') return [];
    throw error;
  }
}
