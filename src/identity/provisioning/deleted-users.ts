import sql, { type Sql } from 'sql-template-tag';
import type { Vault } from '../../platform/crypto/index.js';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import { ErasedPerson, type Description, type PersonName } from '../../platform/erasure/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { authorityOf, type Account } from '../roles/index.js';
import { DeletedUserEntity } from './entities.js';

// What an erasure must know of a user whose rows are gone. The names are kept for as long as the archive would be. They
// are sealed once it has been deleted, and while an erasure is under way.

const COLUMNS = columnsOf(DeletedUserEntity, ['id', 'mergedInto', 'level', 'names', 'sealedNames', 'erasing']);

export type DeletedUser = RowOf<typeof COLUMNS>;

export interface SealedNames {
  names: PersonName[];
  /** Set by an erasure, with an id that was made when it began to erase. */
  erasure?: { description: Description; startId: string };
}

export function findDeletedUsers(db: StoreDb, where: Sql): Promise<DeletedUser[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM deleted_users WHERE ${where}`);
}

/** Call before the user's row is deleted, which takes their former names and links with it. */
export function noteDeletion(change: StoreChange, account: Account, expiresAt: Date, mergedInto?: string): void {
  const { id } = account;
  change.send(sql`
    INSERT INTO deleted_users (id, merged_into, level, expires_at, names)
    SELECT ${id}, ${mergedInto}, ${authorityOf(account).level}, ${expiresAt}, json_agg(known) FROM (
      SELECT kind, name FROM former_names WHERE user_id = ${id}
      UNION SELECT CASE kind WHEN 'id' THEN 'externalId' ELSE 'login' END, name FROM sign_in_names WHERE user_id = ${id}
      UNION SELECT 'externalId', subject FROM identities WHERE user_id = ${id}
      UNION SELECT 'link', concat(connection_id, ' ', subject) FROM identities WHERE user_id = ${id}) known`);
}

/** Version 0.1.0 wrote no row. Any that is there stays as it is. */
export function ensureDeletedUser(change: StoreChange, id: string, level: number, expiresAt: Date): void {
  change.send(sql`
    INSERT INTO deleted_users (id, level, expires_at) VALUES (${id}, ${level}, ${expiresAt}) ON CONFLICT DO NOTHING`);
}

export function openNames(vault: Vault, { id, names, sealedNames }: DeletedUser): SealedNames {
  const sealed = sealedNames ? (JSON.parse(vault.open(sealedNames, id)) as SealedNames) : { names: [] };
  return { ...sealed, names: [...sealed.names, ...(names ?? [])] };
}

/** Adds to the names that the row has, and leaves all of them sealed. */
export async function sealNames(change: StoreChange, vault: Vault, id: string, added: SealedNames): Promise<void> {
  for (const row of await findDeletedUsers(change, sql`id = ${id} FOR UPDATE`)) {
    const known = openNames(vault, row);
    const names = new Map([...known.names, ...added.names].map((each) => [`${each.kind} ${each.name}`, each]));
    const sealed = vault.seal(JSON.stringify({ ...known, ...added, names: [...names.values()] }), id);
    change.send(sql`
      UPDATE deleted_users SET names = NULL, sealed_names = ${sealed}, erasing = erasing OR ${Boolean(added.erasure)}
      WHERE id = ${id}`);
  }
}

/** The user, and then everyone who was merged into them, directly or not. */
export async function withMergedUsers(db: StoreDb, id: string): Promise<string[]> {
  const rows = await db.query<{ id: string }>(sql`
    WITH RECURSIVE merged (id) AS (
      SELECT ${id}::uuid UNION SELECT deleted_users.id FROM merged JOIN deleted_users ON merged_into = merged.id)
    SELECT id FROM merged`);
  return rows.map((row) => row.id);
}

/**
 * `otherIds` are the person's earlier users, which count as merged from now on. Gives the ids of those who had not been
 * erased before.
 */
export async function markErased(change: StoreChange, id: string, otherIds: string[]): Promise<string[]> {
  change.send(sql`UPDATE deleted_users SET erasing = true WHERE id = ${id}`);
  change.send(sql`UPDATE deleted_users SET merged_into = ${id} WHERE id = ANY(${otherIds}) AND merged_into IS NULL`);
  const marked = await change.query<{ id: string }>(sql`
    UPDATE deleted_users SET erased = true WHERE id = ANY(${[id, ...otherIds]}) AND NOT erased RETURNING id`);
  return marked.map((row) => row.id);
}

export function forgetNames(change: StoreChange, ids: string[]): void {
  change.send(sql`UPDATE deleted_users SET names = NULL, sealed_names = NULL, erasing = false WHERE id = ANY(${ids})`);
}

/** For a writer that has held text in memory: the people whose erasure is under way, and may have passed its table. */
export async function listPeopleBeingErased(
  db: StoreDb,
  vault: Vault,
): Promise<{ person: ErasedPerson; startId: string }[]> {
  const erasures = (await findDeletedUsers(db, sql`erasing`)).flatMap((row) => openNames(vault, row).erasure ?? []);
  return erasures.map(({ description, startId }) => ({ person: new ErasedPerson(description), startId }));
}

/** The ids stay, so that the user can still be erased where others refer to them. */
export function expireDeletedNames(change: StoreChange): void {
  change.send(sql`
    UPDATE deleted_users SET names = NULL, sealed_names = NULL
    WHERE expires_at < ${change.now} AND NOT erasing AND (names IS NOT NULL OR sealed_names IS NOT NULL)`);
}
