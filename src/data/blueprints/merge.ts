import type pg from 'pg';
import { refersTo } from './plans.js';
import { bare, rowsOf, type Reference, type SourceTable } from './survey.js';

/** A table of a tenant's database, and what became of the source's rows for it. */
export interface LoadedTable extends SourceTable {
  alias: string;
  wasEmpty: boolean;
  copied: number;
  identical: number;
  /** Not imported, as a row with other content has their key. */
  differing: number;
  /** Not imported, as they refer to a row that was not. */
  heldBack: number;
}

const ARRIVALS = 'pg_temp.tenantry_arrivals';

/** The addresses of the rows that this load put in a table that had others. */
const addedTo = ({ alias }: LoadedTable): string => `pg_temp.added_to_${alias}`;
const refusedBy = ({ alias }: LoadedTable): string => `pg_temp.refused_by_${alias}`;

/** Makes the table in which rows wait for `mergeArrivals`, and gives its name. */
export async function createArrivals(target: pg.Client, table: LoadedTable): Promise<string> {
  await target.query(createLike(ARRIVALS, table));
  return ARRIVALS;
}

/** Rows are compared as text and counted, so that a table without a key gets no row twice and keeps its true repeats. */
export async function mergeArrivals(
  target: pg.Client,
  table: LoadedTable,
  arrived: number,
): Promise<Pick<LoadedTable, 'copied' | 'identical' | 'differing'>> {
  const columns = table.columns.join();
  const asText = `ROW(${columns})::text`;
  const typed = (texts: string): string =>
    `SELECT (whole).* FROM (SELECT text::${ARRIVALS} AS whole FROM (${texts}) texts (text) OFFSET 0) typed`;

  await target.query(
    `${createLike(refusedBy(table), table)}; CREATE TABLE ${addedTo(table)} (relation oid, address tid)`,
  );
  // Only an attempt finds every clash, as a key may be partial, an expression or an exclusion.
  const { rowCount } = await target.query(`
    WITH tenantry_absent (text) AS (SELECT ${asText} FROM ${ARRIVALS} EXCEPT ALL SELECT ${asText} FROM ${table.name}),
    inserted (relation, address, text) AS (
      INSERT INTO ${table.name} (${columns}) OVERRIDING SYSTEM VALUE ${typed('TABLE tenantry_absent')}
      ON CONFLICT DO NOTHING RETURNING tableoid, ctid, ${asText}),
    refused AS (INSERT INTO ${refusedBy(table)} ${typed('TABLE tenantry_absent EXCEPT ALL SELECT text FROM inserted')})
    INSERT INTO ${addedTo(table)} SELECT relation, address FROM inserted`);
  await target.query(`DROP TABLE ${ARRIVALS}`);
  const copied = rowCount ?? 0;
  const differing = Number((await target.query(`SELECT count(*) FROM ${refusedBy(table)}`)).rows[0].count);
  return { copied, differing, identical: arrived - copied - differing };
}

/**
 * The row that holds a refused row's key may be an edit of it or a stranger, and nothing tells which. So the new rows
 * that refer to a refused one are taken out again, and theirs in turn. It updates the counts in `tables`.
 */
export async function holdBackChildren(target: pg.Client, tables: LoadedTable[]): Promise<void> {
  const waiting = new Set(tables.filter(({ differing }) => differing > 0));
  if (waiting.size === 0) return;
  for (const table of tables.filter(({ wasEmpty, copied }) => wasEmpty && copied > 0))
    await target.query(createLike(refusedBy(table), table));

  // A set's iterator also visits what is added on the way, and again what was deleted first.
  for (const parent of waiting) {
    waiting.delete(parent);
    for (const child of tables) {
      for (const reference of child.references.filter(({ table }) => table === parent.name)) {
        const removed = child.copied > 0 ? await takeOut(target, child, reference, parent) : 0;
        child.copied -= removed;
        child.heldBack += removed;
        if (removed > 0) waiting.add(child);
      }
    }
  }
}

async function takeOut(
  target: pg.Client,
  child: LoadedTable,
  reference: Reference,
  parent: LoadedTable,
): Promise<number> {
  if (reference.theirs.some((column) => !parent.columns.includes(column))) {
    throw new Error(
      `Rows of ${bare(parent.name)} differ from the source's, and new rows of ${bare(child.name)} may refer to them by a generated column.`,
    );
  }
  const isNew = child.wasEmpty ? 'true' : `(child.tableoid, child.ctid) IN (TABLE ${addedTo(child)})`;
  const { rowCount } = await target.query(`
    WITH removed AS (
      DELETE FROM ${rowsOf(child)} child
      WHERE ${isNew} AND EXISTS (SELECT FROM ${refusedBy(parent)} parent WHERE ${refersTo(reference, 'child', 'parent')})
      RETURNING ${child.columns.join()})
    INSERT INTO ${refusedBy(child)} TABLE removed`);
  return rowCount ?? 0;
}

function createLike(name: string, table: LoadedTable): string {
  return `CREATE TABLE ${name} AS SELECT ${table.columns.join()} FROM ${table.name} WITH NO DATA`;
}
