import { listMembers, resolveMembers } from '../../../identity/directory/index.js';
import { noMemberChange, type MemberChange } from '../../../identity/provisioning/index.js';
import { AppError, excerpt, fold, invalidField, isObject, listOf, readId } from '../../../platform/core/index.js';
import type { StoreDb } from '../../../platform/database/index.js';
import { field } from '../fields.js';
import type { Condition } from '../filter/bind.js';
import { matches } from '../filter/evaluate.js';
import type { Notes } from '../notes.js';
import type { Edit } from './targets.js';

/** Folds a request's edits of `members`, in order, into one difference. The members are read only if a filter needs them. */
export async function planMembers(
  db: StoreDb,
  groupId: string | undefined,
  edits: Edit[],
  notes: Notes,
): Promise<MemberChange> {
  let plan = noMemberChange();
  const join = (ids: string[]): void => ids.forEach((id) => plan.add.add(id) && plan.remove.delete(id));
  const leave = (ids: string[]): void => ids.forEach((id) => plan.remove.add(id) && plan.add.delete(id));

  for (const { op, steps, value, label } of edits) {
    const [{ condition }, part] = steps;
    if (part && part.attribute.name !== 'value') {
      notes.add(`${label} was ignored: a member's details come from the member.`);
    } else if (condition) {
      const chosen = idsNamedBy(condition) ?? (await idsMatching(db, groupId, plan, condition));
      if (op === 'replace' && chosen.length === 0)
        throw new AppError('NO_TARGET', `No member matches ${excerpt(label)}.`);
      const named = op === 'remove' && value !== undefined && value !== null ? new Set(idsIn(value, notes)) : undefined;
      if (op !== 'add') leave(named ? chosen.filter((id) => named.has(id)) : chosen);
      if (op !== 'remove') join(idsIn(value, notes));
    } else if (value === null) {
      notes.add('members is null and was ignored. Send an empty list to empty a group.');
    } else if (op === 'remove' && value !== undefined) {
      leave(idsIn(value, notes));
    } else {
      if (op !== 'add') plan = replacement(value);
      const members = listOf(value);
      join(
        idsIn(
          members.filter((member) => !isMarkedForDeletion(member)),
          notes,
        ),
      );
      leave(idsIn(members.filter(isMarkedForDeletion), notes));
    }
  }
  return plan;
}

/** Only an empty list empties a group. A list that names nobody is a mistake, which must not do the same. */
function replacement(value: unknown): MemberChange {
  const members = listOf(value);
  if (members.length > 0 && members.every((member) => !String(writtenId(member) ?? '').trim())) {
    throw invalidField('members', 'names no member. Give each a value, or send an empty list to empty the group');
  }
  return { ...noMemberChange(), replace: true };
}

/** SCIM 1.1's way of removing a member. */
function isMarkedForDeletion(member: unknown): boolean {
  const operation = isObject(member) && field(member, 'operation');
  return typeof operation === 'string' && fold(operation) === 'delete';
}

function writtenId(member: unknown): unknown {
  const written = isObject(member) ? (field(member, 'value') ?? idInLink(field(member, '$ref'))) : member;
  if (typeof written === 'boolean' || (written && typeof written === 'object'))
    throw invalidField('members.value', 'must be an id');
  return written;
}

export function noteUnknownMember(notes: Notes, id: string): void {
  notes.add(`The member "${excerpt(id)}" is no user or group of this tenant and was skipped.`);
}

function idsIn(value: unknown, notes: Notes): string[] {
  return listOf(value).flatMap((member) => {
    const written = writtenId(member);
    if (written === undefined || written === null) {
      notes.add('A member without a value was skipped.');
      return [];
    }
    const id = readId(String(written));
    if (!id) noteUnknownMember(notes, String(written));
    return id ?? [];
  });
}

function idInLink(link: unknown): string | undefined {
  return typeof link === 'string' ? link.slice(link.lastIndexOf('/') + 1) : undefined;
}

/** The ids in `value eq "a" or value eq "b"`. Undefined for any other filter. */
function idsNamedBy(condition: Condition): string[] | undefined {
  if (condition.kind === 'or') {
    const parts = condition.conditions.map(idsNamedBy);
    return parts.includes(undefined) ? undefined : (parts as string[][]).flat();
  }
  if (condition.kind !== 'compare' || condition.operator !== 'eq' || condition.path[0].name !== 'value')
    return undefined;
  const id = readId(condition.literal.written);
  return id ? [id] : [];
}

async function idsMatching(
  db: StoreDb,
  groupId: string | undefined,
  plan: MemberChange,
  condition: Condition,
): Promise<string[]> {
  const stored = groupId && !plan.replace ? await listMembers(db, groupId) : [];
  const members = [...stored, ...(await resolveMembers(db, [...plan.add]))];
  return members
    .filter((member) => !plan.remove.has(member.value) && matches(condition, member))
    .map(({ value }) => value);
}
