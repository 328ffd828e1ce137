import { lockGroup, type GroupAttributes } from '../directory/groups.js';
import { listMembers } from '../directory/memberships.js';
import { notFound } from '../platform/errors.js';
import {
  changeGroup,
  createGroup,
  deleteGroup,
  lockGroupForDeletion,
  type GroupOutcome,
} from '../provisioning/groups.js';
import type { Exchange, Reply, ScimDb } from './exchange.js';
import { Projection } from './read/projection.js';
import { entryReply } from './read/render.js';
import { GROUP } from './schema.js';
import { requireVersion } from './versions.js';
import { noteUnknownMember, planMembers } from './write/members.js';
import { readWhole, revise, type Write } from './write/revise.js';

export function postGroup(exchange: Exchange): Promise<Reply> {
  const projection = new Projection(GROUP, exchange.query);
  const { attributes, memberEdits } = revise(GROUP, undefined, readWhole(exchange.body), exchange.notes);
  return exchange.withTenant(async (db) => {
    const members = await planMembers(db, undefined, memberEdits, exchange.notes);
    return answer(db, exchange, await createGroup(db, attributes as GroupAttributes, members, 'scim'), 201, projection);
  });
}

/** PUT and PATCH. A PATCH answers without the group, which may be huge, unless attributes were asked for. */
export function updateGroup(exchange: Exchange, id: string, write: Write): Promise<Reply> {
  const projection = new Projection(GROUP, exchange.query);
  return exchange.withTenant(async (db) => {
    const before = await lockGroup(db, id);
    if (!before) throw notFound(`Group: ${id}`);
    requireVersion(exchange.ifMatch, { ...before, type: 'Group', links: null });
    const { attributes, memberEdits } = revise(GROUP, before, write, exchange.notes);
    const members = await planMembers(db, id, memberEdits, exchange.notes);
    const outcome = await changeGroup(db, before, attributes as GroupAttributes, members);
    const withBody = write.whole || projection.wasAskedFor;
    return withBody ? answer(db, exchange, outcome, 200, projection) : answer(db, exchange, outcome, 204);
  });
}

export function removeGroup(exchange: Exchange, id: string): Promise<void> {
  return exchange.withTenant(async (db) => {
    const group = await lockGroupForDeletion(db, id);
    if (!group) throw notFound(`Group: ${id}`);
    requireVersion(exchange.ifMatch, { ...group, type: 'Group', links: null });
    await deleteGroup(db, group);
  });
}

async function answer(
  db: ScimDb,
  exchange: Exchange,
  { group, unknown }: GroupOutcome,
  status: number,
  projection?: Projection,
): Promise<Reply> {
  for (const id of unknown) noteUnknownMember(exchange.notes, id);
  const links = projection?.needsLinks ? await listMembers(db, group.id) : null;
  return entryReply(exchange.scimUrl, status, { ...group, type: 'Group', links }, projection);
}
