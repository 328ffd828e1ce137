// Statements that are never run. They show that the check of statements finds each kind of fault.
import sql, { raw, type Sql } from 'sql-template-tag';
import {
  columnsOf,
  type ControlDb,
  type StoreDb,
  type StoreTransaction,
} from '../../../src/platform/database/index.js';
import { andIf } from '../../../src/platform/http/index.js';
import { TenantEntity } from '../../../src/tenancy/tenants/index.js';

export function sound(db: StoreDb, name?: string) {
  return db.query<{ id: string }>(sql`SELECT id FROM roles WHERE true ${andIf(name, sql`name_key = ${name}`)}`);
}

export function ambiguous(db: StoreDb) {
  return db.query(sql`SELECT address FROM user_emails JOIN confirmed_addresses USING (user_id)`);
}

export function misspelled({ send }: StoreTransaction, id: string) {
  send(sql`UPDATE roles SET descripton = NULL WHERE id = ${id}`);
}

export function misspelledInOneVariant(db: StoreDb, builtIn: boolean) {
  return db.query(sql`SELECT FROM roles WHERE ${builtIn ? sql`built_in` : sql`NOT builtin`}`);
}

function findRoles(db: StoreDb, where: Sql) {
  return db.query(sql`SELECT id FROM roles WHERE ${where}`);
}

export async function misspelledByOneCaller(db: StoreDb) {
  await findRoles(db, sql`level > 1`);
  await findRoles(db, sql`levle > 1`);
}

function forTopRoles(read: (where: Sql) => Promise<unknown>) {
  return read(sql`rank > ${raw(String(10 * 10))}`);
}

export function misspelledThroughCallback(db: StoreDb) {
  return forTopRoles((where) => db.query(sql`SELECT name FROM roles WHERE ${where}`));
}

export function storeTableOnControl(control: ControlDb) {
  return control.query(sql`SELECT FROM users`);
}

export function controlTableOnStore(db: StoreDb) {
  return db.query(sql`SELECT FROM tenantry.tenants`);
}

export function columnsOfAnotherTable(control: ControlDb) {
  return control.query(sql`SELECT ${columnsOf(TenantEntity, ['ownerEmail'])} FROM tenantry.plans`);
}

export function unquotedAlias(db: StoreDb): Promise<{ builtIn: boolean }[]> {
  return db.query(sql`SELECT built_in AS builtIn FROM roles`);
}

export function countAsText(db: StoreDb) {
  return db.query<{ count: number }>(sql`SELECT count(*) FROM roles`);
}

export function unlistedDynamic(db: StoreDb, table: string) {
  return db.query(sql`SELECT FROM ${raw(table)}`);
}

export const neverSent = sql`SELECT FROM roles`;
