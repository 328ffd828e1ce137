import { listMembers, resolveMembers, type Link } from '../../../identity/directory/index.js';
import { noMemberChange, type MemberChange } from '../../../identity/provisioning/index.js';
import { field, matches, WorkBudget, type Condition } from '../../../identity/scim-schema/index.js';
import {
  AppError,
  excerpt,
  fold,
  inSlices,
  invalidField,
  isObject,
  listOf,
  mapPausably,
  nextSlice,
  readId,
  type Pausable,
} from '../../../platform/core/index.js';
import type { TenantDb } from '../../../tenancy/tenants/index.js';
import type { Notes } from '../notes.js';
import { isBlank } from './dialects.js';
import { entryDescribedBy } from './entries.js';
import type { Edit } from './targets.js';

const EDITS_AT_ONCE = 10;
const IDS_AT_ONCE = 5000;

/** Folds a request's edits of `members`, in order, into one difference. The members are read only if a filter needs them. */
export async function planMembers(
  db: TenantDb,
  groupId: string | undefined,
  edits: Edit[],
  notes: Notes,
): Promise<MemberChange> {
  const plan = noMemberChange();
  const candidates = new Candidates(db, groupId);
  // A request may also replace the members by taking all of them out and then adding.
  let emptied = false;
  let refill: string[][] = [];
  for (const [index, edit] of edits.entries()) {
    const [{ condition }, part] = edit.steps;
    if (index % EDITS_AT_ONCE === EDITS_AT_ONCE - 1) await nextSlice(db.tenantId);
    if (part && part.attribute.name !== 'value') {
      notes.add(`${edit.label} was ignored: a member's details come from the member.`);
    } else if (condition) {
      const chosen = idsNamedBy(condition) ?? (await candidates.idsMatching(plan, condition));
      if (edit.op === 'replace' && chosen.length === 0)
        throw new AppError('NO_TARGET', `No member matches ${excerpt(edit.label)}.`);
      const joining = await inSlices(db.tenantId, editChosen(plan, edit, condition, chosen, notes));
      if (emptied && edit.op === 'add') refill.push(joining);
      if (edit.op === 'replace' && !isBlank(edit.value)) await requireSomeKnown(db, joining);
    } else {
      const named = await inSlices(db.tenantId, editAll(plan, edit, notes));
      if (groupId && edit.op === 'replace' && listOf(edit.value).length > 0) await requireSomeKnown(db, named);
      if (emptied && edit.op === 'add' && !isBlank(edit.value)) refill.push(named);
      if (edit.value === undefined || (edit.op === 'replace' && edit.value !== null))
        [emptied, refill] = [named.length === 0, []];
    }
  }
  if (groupId && refill.length > 0) await requireSomeKnown(db, refill.flat());
  return plan;
}

/** Gives the ids that are to join. A value that names nobody leaves it to the filter. */
function* editChosen(
  plan: MemberChange,
  { op, value, label }: Edit,
  condition: Condition,
  chosen: string[],
  notes: Notes,
): Pausable<string[]> {
  const namesNobody = listOf(value).every((member) => isBlank(writtenId(member)));
  const named = namesNobody ? [] : yield* idsIn(value, notes);
  if (op === 'remove') {
    const among = new Set(named);
    const leaving = named.length > 0 ? chosen.filter((id) => among.has(id)) : chosen;
    if (leaving.length === 0) notes.add(`Nobody was removed by ${label}.`);
    yield* move(leaving, plan.add, plan.remove);
    return [];
  }
  if (op === 'replace') yield* move(chosen, plan.add, plan.remove);
  // A filter with further terms, such as the type, chooses nobody who is not a member yet.
  const described = readId(String(entryDescribedBy(condition)?.value));
  const byFilter = op === 'replace' && isBlank(value) ? [] : described ? [described] : chosen;
  const joining = namesNobody ? byFilter : named;
  if (op === 'add' && joining.length === 0) notes.add(`Nobody was added by ${label}.`);
  yield* move(joining, plan.remove, plan.add);
  return joining;
}

/** Gives the ids that the value names. */
function* editAll(plan: MemberChange, { op, value }: Edit, notes: Notes): Pausable<string[]> {
  if (value === null) notes.add('members is null and was ignored. Send an empty list to empty a group.');
  else if (op !== 'replace' && value !== undefined && isBlank(value)) notes.add(`The ${op} of members names nobody.`);
  if (value === null) return [];
  const members = listOf(value);
  if (op === 'replace' || value === undefined) Object.assign(plan, yield* replacement(members));
  const joining: unknown[] = [];
  const leaving: unknown[] = [];
  yield* mapPausably(members, (member) =>
    (op === 'remove' || isMarkedForDeletion(member) ? leaving : joining).push(member),
  );
  const [joiningIds, leavingIds] = [yield* idsIn(joining, notes), yield* idsIn(leaving, notes)];
  yield* move(joiningIds, plan.remove, plan.add);
  yield* move(leavingIds, plan.add, plan.remove);
  return joiningIds.concat(leavingIds);
}

/** A provider that sends the ids of another system, or of an earlier connection, must not empty the group. */
async function requireSomeKnown(db: TenantDb, ids: string[]): Promise<void> {
  for (let start = 0, count = 10; start < ids.length; start += count, count = IDS_AT_ONCE)
    if ((await resolveMembers(db, ids.slice(start, start + count))).length > 0) return;
  throw invalidField(
    'members',
    'names no user or group of this tenant, so nothing was changed. Send the ids that were answered when they were created',
  );
}

function* move(ids: string[], from: Set<string>, to: Set<string>): Pausable<void> {
  for (const id of ids) {
    from.delete(id);
    to.add(id);
    yield;
  }
}

/** Only an empty list empties a group. A list that names nobody is a mistake, which must not do the same. */
function* replacement(members: unknown[]): Pausable<MemberChange> {
  const change = { ...noMemberChange(), replace: true };
  for (const member of members) {
    if (String(writtenId(member) ?? '').trim()) return change;
    yield;
  }
  if (members.length === 0) return change;
  throw invalidField('members', 'names no member. Give each a value, or send an empty list to empty the group');
}

/** SCIM 1.1's way of removing a member. */
function isMarkedForDeletion(member: unknown): boolean {
  const operation = isObject(member) && field(member, 'operation');
  return typeof operation === 'string' && fold(excerpt(operation)) === 'delete';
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

function* idsIn(value: unknown, notes: Notes): Pausable<string[]> {
  const ids: string[] = [];
  for (const member of listOf(value)) {
    const written = writtenId(member) ?? undefined;
    const id = readId(String(written));
    if (id) ids.push(id);
    else if (written === undefined) notes.add('A member without a value was skipped.');
    else noteUnknownMember(notes, String(written));
    yield;
  }
  return ids;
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

/** The members that a filter may choose. Each is read once for a request, however many filters it has. */
class Candidates {
  private readonly budget = new WorkBudget();
  private stored: Link[] | undefined;
  /** Undefined for an id that names nothing. */
  private readonly joining = new Map<string, Link | undefined>();

  constructor(
    private readonly db: TenantDb,
    private readonly groupId: string | undefined,
  ) {}

  async idsMatching(plan: MemberChange, condition: Condition): Promise<string[]> {
    const { db, groupId, joining } = this;
    const stored = groupId && !plan.replace ? (this.stored ??= await listMembers(db, groupId)) : [];
    const unread = [...plan.add].filter((id) => !joining.has(id));
    await inSlices(
      db.tenantId,
      mapPausably(unread, (id) => joining.set(id, undefined)),
    );
    await inSlices(
      db.tenantId,
      mapPausably(await resolveMembers(db, unread), (link) => joining.set(link.value, link)),
    );
    await nextSlice(db.tenantId);
    return inSlices(db.tenantId, this.choose(stored, plan, condition));
  }

  private *choose(stored: Link[], plan: MemberChange, condition: Condition): Pausable<string[]> {
    const ids: string[] = [];
    const consider = (member: Link | undefined): void => {
      this.budget.beginStep();
      this.budget.spend(5);
      if (member && !plan.remove.has(member.value) && matches(condition, member, this.budget)) ids.push(member.value);
    };
    yield* mapPausably(stored, consider);
    yield* mapPausably([...plan.add], (id) => consider(this.joining.get(id)));
    return ids;
  }
}
