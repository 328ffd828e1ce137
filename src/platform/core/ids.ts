import sql, { type Sql } from 'sql-template-tag';
import { v7 } from 'uuid';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** Ids rise with time, so the primary key is also the order of creation. */
export function newId(): string {
  return v7();
}

/** The id as PostgreSQL writes it, or undefined for text that cannot be one. */
export function readId(text: string): string | undefined {
  const trimmed = text.trim();
  return UUID.test(trimmed) ? trimmed.toLowerCase() : undefined;
}

/** For a statement that writes many rows: a new id for each, in order. It must stand in a select list. */
export function newIdForEachRow(): Sql {
  return sql`(${newId().slice(0, -8)} || lpad(to_hex(row_number() OVER ()), 8, '0'))::uuid`;
}
