// Rows go in and out of a backup through COPY, as text.
import { pipeline } from 'node:stream/promises';
import type pg from 'pg';
import copyStreams from 'pg-copy-streams';
import type { TableSection } from './format.js';

export interface Table {
  oid: number;
  /** With its schema. */
  name: string;
  shortName: string;
  columns: string[];
  /** Row security binds its owner too. */
  isForced: boolean;
  /** Empty, unless it belongs to an extension that wants only some rows dumped. */
  condition: string;
}

/** Something was dropped or rewritten after the snapshot was taken, so the backup must begin again. */
export class SnapshotOutdated extends Error {}

/** A condition on `nspname` for the schemas that are not PostgreSQL's own. */
export const USER_SCHEMAS = `nspname !~ '^pg_' AND nspname <> 'information_schema'`;

/** A condition on `relation` for what no extension has made. */
export const NOT_OF_EXTENSION = `NOT EXISTS (
  SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = relation.oid AND deptype = 'e')`;

/** The tables of one schema, or of all. They come from the catalog, so that a new one cannot be left out. */
export async function listTables(client: pg.Client, schema?: string): Promise<Table[]> {
  const { rows } = await client.query<Table>(
    `SELECT relation.oid, format('%I.%I', nspname, relname) AS name, quote_ident(relname) AS "shortName",
       relrowsecurity AND relforcerowsecurity AS "isForced", coalesce(dumped.condition, '') AS condition,
       ARRAY(SELECT quote_ident(attname) FROM pg_attribute
             WHERE attrelid = relation.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum) AS columns
     FROM pg_class relation JOIN pg_namespace ON pg_namespace.oid = relnamespace
     LEFT JOIN (SELECT unnest(extconfig) AS oid, unnest(extcondition) AS condition FROM pg_extension) dumped ON dumped.oid = relation.oid
     WHERE relkind = 'r' AND ${schema ? 'nspname = $1' : USER_SCHEMAS} AND (dumped.oid IS NOT NULL OR ${NOT_OF_EXTENSION})
     ORDER BY 2`,
    schema ? [schema] : [],
  );
  return rows;
}

/** To an older snapshot, a table that TRUNCATE or ALTER TABLE has rewritten looks empty. */
export async function lockUnchanged(client: pg.Client, tables: Table[]): Promise<void> {
  if (tables.length === 0) return;
  await client.query(`LOCK ${tables.map(({ name }) => `ONLY ${name}`).join(', ')} IN ACCESS SHARE MODE`);
  const { rows } = await client.query<{ relname: string }>(
    `SELECT relname FROM pg_class JOIN unnest($1::oid[], $2::text[]) AS listed (oid, name) USING (oid)
     WHERE relfilenode IS DISTINCT FROM pg_relation_filenode(to_regclass(name)) LIMIT 1`,
    [tables.map(({ oid }) => oid), tables.map(({ name }) => name)],
  );
  if (rows[0]) throw new SnapshotOutdated(`The table ${rows[0].relname} was rewritten meanwhile.`);
}

/** Frees the locks that `read` took. Kept to the end, they would hold up changes and could fill the server's lock table. */
export async function* withOwnLocks<Each>(client: pg.Client, read: () => AsyncIterable<Each>): AsyncGenerator<Each> {
  await client.query('SAVEPOINT locks');
  yield* read();
  await client.query('ROLLBACK TO locks; RELEASE locks');
}

export function rowsOf({ name, columns, condition }: Table): string {
  return `SELECT ${columns.join(', ')} FROM ONLY ${name} ${condition}`;
}

export function copyOut(client: pg.Client, query: string): AsyncIterable<Buffer> {
  return client.query(copyStreams.to(`COPY (${query}) TO STDOUT`));
}

/** Unlike a SELECT, it is not planned. The planner runs the immutable functions in a table's indexes, as the reader. */
export function copyTableOut(client: pg.Client, table: Table): AsyncIterable<Buffer> {
  if (table.condition) return copyOut(client, rowsOf(table));
  return client.query(copyStreams.to(`COPY ${withColumns(table)} TO STDOUT`));
}

function withColumns({ name, columns }: Omit<TableSection, 'kind'>): string {
  return columns.length > 0 ? `${name} (${columns.join(', ')})` : name;
}

export function copyIn(
  client: pg.Client,
  table: Omit<TableSection, 'kind'>,
  data: AsyncIterable<Buffer>,
): Promise<void> {
  return pipeline(data, client.query(copyStreams.from(`COPY ${withColumns(table)} FROM STDIN`)));
}

/** For rows that are not written as they are: `use` is a statement that reads them from the table `staged`. */
export async function stage(
  client: pg.Client,
  columns: string,
  data: AsyncIterable<Buffer>,
  use: string,
): Promise<void> {
  await client.query(`CREATE TEMPORARY TABLE staged (${columns})`);
  await copyIn(client, { name: 'staged', columns: [] }, data);
  await client.query(`${use}; DROP TABLE staged`);
}
