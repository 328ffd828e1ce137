import sql, { raw, type Sql } from 'sql-template-tag';
import { allowLongStatements, chunksOf, type StoreTransaction } from '../../platform/database/index.js';
import { keyOf, type Table } from './tables.js';

const AD_HOC = { adHoc: true };

/**
 * A transaction on each store. The source does not change under it: it is a snapshot, or other transactions are locked
 * out.
 */
export interface CopyContext {
  source: StoreTransaction;
  target: StoreTransaction;
  tables: Table[];
}

/** Rows are copied and compared as text, so both sides must format them the same way. */
export function prepareForCopy(transaction: StoreTransaction): void {
  allowLongStatements(transaction);
  transaction.send(sql`
    SELECT set_config('TimeZone', 'UTC', true), set_config('DateStyle', 'ISO', true),
           set_config('bytea_output', 'hex', true), set_config('extra_float_digits', '3', true)`);
}

export async function countRows({ source, tables }: CopyContext): Promise<number> {
  const counts = await Promise.all(
    tables.map(({ name }) => source.query<{ count: number }>(raw(`SELECT count(*)::float8 FROM ${name}`), AD_HOC)),
  );
  return counts.flat().reduce((total, { count }) => total + count, 0);
}

export async function copyEverything(context: CopyContext, onCopied: (rows: number) => Promise<void>): Promise<void> {
  context.source.send(sql`DELETE FROM changed_rows`);
  for (const table of context.tables) await transfer(context, table, everyRow(table), onCopied);
}

/** Replaces in the target each row that has changed in the source, and returns how many there were. */
export async function copyChanges(context: CopyContext): Promise<number> {
  const { source, target, tables } = context;
  const captured = await source.query<{ name: string; keys: string[] }>(sql`
    WITH taken AS (DELETE FROM changed_rows RETURNING table_name, key)
    SELECT table_name AS name, array_agg(DISTINCT key::text) AS keys FROM taken GROUP BY table_name`);
  const changed = new Map(captured.map(({ name, keys }) => [name, keys]));

  for (const table of tables) {
    const keys = [
      ...new Set([...(changed.get(table.name) ?? []), ...(await keysUnderChangedParents(source, table, changed))]),
    ];
    if (keys.length === 0) continue;
    changed.set(table.name, keys);
    const rows = rowsMatching(table.name, table.key, table.name, table.key, keys);
    target.send(sql`DELETE FROM ${raw(table.name)} WHERE ctid = ANY(ARRAY(SELECT location FROM ${rows}))`, AD_HOC);
    await transfer(context, table, rows);
    await requireEqual(context, table, rows);
  }
  return captured.reduce((total, { keys }) => total + keys.length, 0);
}

export async function compareEverything(context: CopyContext): Promise<void> {
  for (const table of context.tables) await requireEqual(context, table, everyRow(table));
}

/** Replacing a row cascades to the rows that refer to it, so those must be copied again too. */
async function keysUnderChangedParents(
  source: StoreTransaction,
  table: Table,
  changed: Map<string, string[]>,
): Promise<string[]> {
  const found = table.parents.map(({ table: parent, columns, parentColumns }) => {
    const keys = changed.get(parent);
    const rows = keys && rowsMatching(table.name, columns, parent, parentColumns, keys);
    return rows
      ? source.query<{ key: string }>(sql`SELECT ${raw(keyOf(table, '(whole)'))}::text AS key FROM ${rows}`, AD_HOC)
      : [];
  });
  return (await Promise.all(found)).flat().map(({ key }) => key);
}

/** A subquery that gives each row as the one column `whole`. */
function everyRow({ name }: Table): Sql {
  return raw(`(SELECT ROW(stored.*)::${name} AS whole FROM ${name} stored) chosen`);
}

/**
 * A subquery that gives the rows matching `keys`, which are keys of `keyTable`, as `whole` and `location`. It exposes
 * no other column, so no table's column names can clash with these. Each key is looked up by itself, so the cost does
 * not grow with the table.
 */
function rowsMatching(table: string, columns: string[], keyTable: string, keyColumns: string[], keys: string[]): Sql {
  const equal = columns.map((column, index) => `stored.${column} = wanted.${keyColumns[index]}`).join(' AND ');
  const lookUp = `SELECT ROW(stored.*)::${table} AS whole, stored.ctid AS location FROM ${table} stored WHERE ${equal} OFFSET 0`;
  return sql`(
    SELECT found.*
    FROM jsonb_populate_recordset(NULL::${raw(keyTable)}, ${`[${keys.join()}]`}) wanted, LATERAL (${raw(lookUp)}) found
  ) chosen`;
}

async function transfer(
  { source, target }: CopyContext,
  { name }: Table,
  rows: Sql,
  onCopied?: (rows: number) => Promise<void>,
): Promise<void> {
  for await (const chunk of chunksOf<{ text: string }>(source, sql`SELECT whole::text AS text FROM ${rows}`)) {
    const texts = JSON.stringify(chunk.map((row) => row.text));
    await target.query(
      sql`
        INSERT INTO ${raw(name)} OVERRIDING SYSTEM VALUE
        SELECT (whole).* FROM (SELECT text::${raw(name)} AS whole FROM json_array_elements_text(${texts}) text OFFSET 0) parsed`,
      AD_HOC,
    );
    await onCopied?.(chunk.length);
  }
}

async function requireEqual({ source, target }: CopyContext, { name }: Table, rows: Sql): Promise<void> {
  const checksumQuery = sql`SELECT count(*), sum(('x' || left(md5(whole::text), 15))::bit(60)::bigint) AS checksum FROM ${rows}`;
  const [[inSource], [inTarget]] = await Promise.all([
    source.query<Record<string, string>>(checksumQuery, AD_HOC),
    target.query<Record<string, string>>(checksumQuery, AD_HOC),
  ]);
  if (inSource?.count !== inTarget?.count)
    throw new Error(`The copy of ${name} has ${inTarget?.count} rows in place of ${inSource?.count}.`);
  if (inSource?.checksum !== inTarget?.checksum) throw new Error(`The copy of ${name} has another checksum.`);
}
