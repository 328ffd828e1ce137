import sql, { type Sql } from 'sql-template-tag';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { keepFormerNames } from '../directory/index.js';
import { SignInNameEntity } from './entities.js';

const COLUMNS = columnsOf(SignInNameEntity, ['userId', 'connectionId', 'kind', 'name', 'vouched']);

export type StoredSignInName = RowOf<typeof COLUMNS>;
export type SignInName = Pick<StoredSignInName, 'kind' | 'name' | 'vouched'>;

export function findSignInNames(db: StoreDb, where: Sql): Promise<StoredSignInName[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM sign_in_names WHERE ${where}`);
}

export function listSignInNames(db: StoreDb, userId: string): Promise<StoredSignInName[]> {
  return findSignInNames(db, sql`user_id = ${userId}`);
}

/** Replaces the names of the user's last sign-in on this connection. The user must be locked. */
export async function storeSignInNames(
  change: StoreChange,
  userId: string,
  connectionId: string,
  names: SignInName[],
): Promise<void> {
  const ofLink = sql`user_id = ${userId} AND connection_id = ${connectionId}`;
  const stored = await findSignInNames(change, ofLink);
  const outdated = stored.filter((old) => !names.some((name) => isSame(old, name)));
  if (outdated.length === 0 && stored.length === names.length) return;

  const formerLogins = outdated.filter(({ kind, vouched }) => kind !== 'id' && vouched);
  keepFormerNames(
    change,
    userId,
    formerLogins.map(({ name }) => ({ kind: 'login', name })),
  );
  change.send(sql`DELETE FROM sign_in_names WHERE ${ofLink}`);
  change.send(sql`
    INSERT INTO sign_in_names (user_id, connection_id, kind, name, vouched)
    SELECT ${userId}, ${connectionId}, * FROM json_to_recordset(${JSON.stringify(names)}) AS given (kind text, name text, vouched boolean)
    ON CONFLICT DO NOTHING`);
}

function isSame(first: SignInName, second: SignInName): boolean {
  return first.kind === second.kind && first.name === second.name && first.vouched === second.vouched;
}
