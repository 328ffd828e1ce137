import { asFound, listGroupsOf, lockUser, type User, type UserAttributes } from '../../identity/directory/index.js';
import { changeUser, createUser, deleteUser, lockUserForDeletion } from '../../identity/provisioning/index.js';
import { fold, notFound } from '../../platform/core/index.js';
import { passBrake } from '../brake/index.js';
import type { Exchange, Reply, ScimDb } from './exchange.js';
import { Projection } from './read/projection.js';
import { entryReply } from './read/render.js';
import { USER } from './schema.js';
import { requireVersion } from './versions.js';
import { readWhole, revise, type Write } from './write/revise.js';

export async function postUser(exchange: Exchange): Promise<Reply> {
  const projection = new Projection(USER, exchange.query);
  const { attributes, password } = await reviseUser(undefined, readWhole(exchange.body), exchange);
  const create = async (db: ScimDb): Promise<Reply> => {
    const user = await createUser(db, attributes, 'scim');
    await acceptPassword(db, user, password, exchange);
    return entryReply(exchange, 201, asFound('User', user, []), projection);
  };
  return exchange.withTenant(create, { writes: fold(attributes.userName) });
}

/** PUT and PATCH. */
export function updateUser(exchange: Exchange, id: string, write: Write): Promise<Reply> {
  const projection = new Projection(USER, exchange.query);
  const update = async (db: ScimDb): Promise<Reply> => {
    const [before, links] = await Promise.all([lockUser(db, id), listGroupsOf(db, id)]);
    if (!before) throw notFound(`User: ${id}`);
    requireVersion(exchange.ifMatch, { ...before, type: 'User', links });
    const { attributes, password } = await reviseUser(before, write, exchange);
    if (before.attributes.active && !attributes.active) await passBrake(db, before);
    const user = await changeUser(db, before, attributes);
    await acceptPassword(db, user, password, exchange);
    return entryReply(exchange, 200, asFound('User', user, links), projection);
  };
  return exchange.withTenant(update, { writes: id });
}

export function removeUser(exchange: Exchange, id: string): Promise<void> {
  return exchange.withTenant(async (db) => {
    const [user, links] = await Promise.all([lockUserForDeletion(db, id), listGroupsOf(db, id)]);
    if (!user) throw notFound(`User: ${id}`);
    requireVersion(exchange.ifMatch, { ...user, type: 'User', links });
    await passBrake(db, user);
    await deleteUser(db, user);
  });
}

/** Leaving `active` out never changes it, so nobody is revived by omission. */
async function reviseUser(
  before: User | undefined,
  write: Write,
  exchange: Exchange,
): Promise<{ attributes: UserAttributes; password?: string }> {
  const { password, ...attributes } = (await revise(exchange, USER, before, write)).attributes;
  if (attributes.active === undefined && !write.whole)
    exchange.notes.add('active cannot be removed, and stays as it was.');
  attributes.active ??= before?.attributes.active ?? true;
  return { attributes: attributes as UserAttributes, password: password as string | undefined };
}

/** Okta sends a random password with every user, so the tenant's policy is not applied to it. */
async function acceptPassword(
  db: ScimDb,
  user: User,
  password: string | undefined,
  { passwords, notes }: Exchange,
): Promise<void> {
  if (!password) return;
  if (db.tenant.authConfig.acceptScimPasswords) await passwords.take(db, user.id, password);
  else notes.add('password was dropped, as acceptScimPasswords is off.');
}
