import sql, { raw, type Sql } from 'sql-template-tag';
import { chunksOf, type StoreTransaction } from '../../platform/database/index.js';
import { keyOf, type Table } from './tables.js';

const AD_HOC = { adHoc: true };

/** A transaction in each home. The source's stands still: it is a snapshot, or nobody else is let in. */
export interface Pair {
  source: StoreTransaction;
  target: StoreTransaction;
  tables: Table[];
}

/** Rows travel and are compared as text, so both sides must write them the same way. */
export function prepareSide(side: StoreTransaction): void {
  side.send(sql`
    SELECT set_config('statement_timeout', '0', true), set_config('TimeZone', 'UTC', true), set_config('DateStyle', 'ISO', true),
           set_config('bytea_output', 'hex', true), set_config('extra_float_digits', '3', true)`);
}

export async function countRows({ source, tables }: Pair): Promise<number> {
  const counts = await Promise.all(
    tables.map(({ name }) => source.query<{ count: number }>(raw(`SELECT count(*)::float8 FROM ${name}`), AD_HOC)),
  );
  return counts.flat().reduce((total, { count }) => total + count, 0);
}

export async function copyEverything(pair: Pair, onCopied: (rows: number) => Promise<void>): Promise<void> {
  pair.source.send(sql`DELETE FROM changed_rows`);
  for (const table of pair.tables) await transfer(pair, table, everyRow(table), onCopied);
}

/** Brings the target up to the source by replacing each row that has changed, and answers how many there were. */
export async function copyChanges(pair: Pair): Promise<number> {
  const { source, target, tables } = pair;
  const noted = await source.query<{ name: string; keys: string[] }>(sql`
    WITH taken AS (DELETE FROM changed_rows RETURNING table_name, key)
    SELECT table_name AS name, array_agg(DISTINCT key::text) AS keys FROM taken GROUP BY table_name`);
  const changed = new Map(noted.map(({ name, keys }) => [name, keys]));

  for (const table of tables) {
    const keys = [
      ...new Set([...(changed.get(table.name) ?? []), ...(await keysUnderChangedParents(source, table, changed))]),
    ];
    if (keys.length === 0) continue;
    changed.set(table.name, keys);
    const rows = rowsMatching(table.name, table.key, table.name, table.key, keys);
    target.send(sql`DELETE FROM ${raw(table.name)} WHERE ctid = ANY(ARRAY(SELECT location FROM ${rows}))`, AD_HOC);
    await transfer(pair, table, rows);
    await requireEqual(pair, table, rows);
  }
  return noted.reduce((total, { keys }) => total + keys.length, 0);
}

export async function compareEverything(pair: Pair): Promise<void> {
  for (const table of pair.tables) await requireEqual(pair, table, everyRow(table));
}

/** Replacing a row deletes those that refer to it, so they count as changed too. */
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
  const equal = columns.map((column, place) => `stored.${column} = wanted.${keyColumns[place]}`).join(' AND ');
  const lookUp = `SELECT ROW(stored.*)::${table} AS whole, stored.ctid AS location FROM ${table} stored WHERE ${equal} OFFSET 0`;
  return sql`(
    SELECT found.*
    FROM jsonb_populate_recordset(NULL::${raw(keyTable)}, ${`[${keys.join()}]`}) wanted, LATERAL (${raw(lookUp)}) found
  ) chosen`;
}

async function transfer(
  { source, target }: Pair,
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

async function requireEqual({ source, target }: Pair, { name }: Table, rows: Sql): Promise<void> {
  const summing = sql`SELECT count(*), sum(('x' || left(md5(whole::text), 15))::bit(60)::bigint) AS checksum FROM ${rows}`;
  const [[was], [is]] = await Promise.all([
    source.query<Record<string, string>>(summing, AD_HOC),
    target.query<Record<string, string>>(summing, AD_HOC),
  ]);
  if (was?.count !== is?.count) throw new Error(`The copy of ${name} has ${is?.count} rows in place of ${was?.count}.`);
  if (was?.checksum !== is?.checksum) throw new Error(`The copy of ${name} has another checksum.`);
}
