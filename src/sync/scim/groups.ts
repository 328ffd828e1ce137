import { asFound, listMembers, lockGroup, type Group, type GroupAttributes } from '../../identity/directory/index.js';
import {
  changeGroup,
  createGroup,
  deleteGroup,
  lockGroupForDeletion,
  moveMembers,
  settleMoves,
  type GroupOutcome,
} from '../../identity/provisioning/index.js';
import { GROUP } from '../../identity/scim-schema/index.js';
import { inSlices, mapPausably, notFound } from '../../platform/core/index.js';
import type { Exchange, Reply, ScimDb } from './exchange.js';
import { Projection } from './read/projection.js';
import { entryReply } from './read/render.js';
import { requireVersion } from './versions.js';
import { noteUnknownMember, planMembers } from './write/members.js';
import { memberEditsAlone, readWhole, revise, type Write } from './write/revise.js';
import type { Edit } from './write/targets.js';

export async function postGroup(exchange: Exchange): Promise<Reply> {
  const projection = new Projection(GROUP, exchange.query);
  const { attributes, memberEdits } = await revise(exchange, GROUP, undefined, readWhole(exchange.body));
  return exchange.withTenant(async (db) => {
    const members = await planMembers(db, undefined, memberEdits, exchange.notes);
    return answer(db, exchange, await createGroup(db, attributes as GroupAttributes, members, 'scim'), 201, projection);
  });
}

/** PUT and PATCH. A PATCH answers without the group, which may be huge, unless attributes were asked for. */
export function updateGroup(exchange: Exchange, id: string, write: Write): Promise<Reply> {
  const projection = new Projection(GROUP, exchange.query);
  return exchange.withTenant(async (db) => {
    const edits = await inSlices(exchange.tenantId, memberEditsAlone(write, exchange.notes));
    const outcome = await (edits ? editMembers(db, exchange, id, edits) : editGroup(db, exchange, id, write));
    const withBody = write.whole || projection.wasAskedFor;
    return withBody ? answer(db, exchange, outcome, 200, projection) : answer(db, exchange, outcome, 204);
  });
}

async function editGroup(db: ScimDb, exchange: Exchange, id: string, write: Write): Promise<GroupOutcome> {
  const before = await lockAsNamed(db, exchange, id);
  const { attributes, memberEdits } = await revise(exchange, GROUP, before, write);
  const members = await planMembers(db, id, memberEdits, exchange.notes);
  return changeGroup(db, before, attributes as GroupAttributes, members);
}

/** Such edits do not depend on the group's attributes, so they travel with its lock and save a round trip. */
async function editMembers(db: ScimDb, exchange: Exchange, id: string, edits: Edit[]): Promise<GroupOutcome> {
  const [before, moves] = await Promise.all([
    lockAsNamed(db, exchange, id),
    planMembers(db, id, edits, exchange.notes).then((members) => moveMembers(db, id, members)),
  ]);
  return settleMoves(db, before, moves);
}

async function lockAsNamed(
  db: ScimDb,
  { ifMatch }: Exchange,
  id: string,
  lock: typeof lockGroupForDeletion = lockGroup,
): Promise<Group> {
  const group = await lock(db, id);
  if (!group) throw notFound(`Group: ${id}`);
  requireVersion(ifMatch, { ...group, type: 'Group', links: null });
  return group;
}

export function removeGroup(exchange: Exchange, id: string): Promise<void> {
  return exchange.withTenant(async (db) => deleteGroup(db, await lockAsNamed(db, exchange, id, lockGroupForDeletion)));
}

async function answer(
  db: ScimDb,
  exchange: Exchange,
  { group, unknown, absent }: GroupOutcome,
  status: number,
  projection?: Projection,
): Promise<Reply> {
  await inSlices(
    exchange.tenantId,
    mapPausably(unknown, (id) => noteUnknownMember(exchange.notes, id)),
  );
  await inSlices(
    exchange.tenantId,
    mapPausably(absent, (id) => exchange.notes.add(`Nobody was removed by the id ${id}, which is not a member's.`)),
  );
  const links = projection?.needsLinks ? await listMembers(db, group.id) : null;
  return entryReply(exchange, status, asFound('Group', group, links), projection);
}
