import type pg from 'pg';
import { refersTo } from './plans.js';
import { displayName, rowsOf, type Reference, type SourceTable } from './survey.js';

/** A table of a tenant's database, and what became of the source's rows for it. */
export interface LoadedTable extends SourceTable {
  alias: string;
  wasEmpty: boolean;
  copied: number;
  identical: number;
  /** Not imported, because a row with different content has the same key. */
  differing: number;
  /** Not imported, because they refer to a row that was not imported. */
  heldBack: number;
}

const STAGING = 'pg_temp.tenantry_arrivals';

/**
 * A temporary table with the physical locations (`ctid`) of the rows that this load added to a table that was not
 * empty.
 */
const addedTo = ({ alias }: LoadedTable): string => `pg_temp.added_to_${alias}`;
/** A temporary table with the source rows that were not imported. */
const conflictsOf = ({ alias }: LoadedTable): string => `pg_temp.refused_by_${alias}`;

/** Creates the temporary table that `mergeStagedRows` reads, and returns its name. */
export async function createStagingTable(target: pg.Client, table: LoadedTable): Promise<string> {
  await target.query(createLike(STAGING, table));
  return STAGING;
}

/**
 * Rows are compared as text with EXCEPT ALL, so a table without a key gets no row twice but keeps its real duplicates.
 */
export async function mergeStagedRows(
  target: pg.Client,
  table: LoadedTable,
  staged: number,
): Promise<Pick<LoadedTable, 'copied' | 'identical' | 'differing'>> {
  const columns = table.columns.join();
  const asText = `ROW(${columns})::text`;
  const typed = (texts: string): string =>
    `SELECT (whole).* FROM (SELECT text::${STAGING} AS whole FROM (${texts}) texts (text) OFFSET 0) typed`;

  await target.query(
    `${createLike(conflictsOf(table), table)}; CREATE TABLE ${addedTo(table)} (relation oid, address tid)`,
  );
  // Only trying the insert finds every conflict, since a key may be partial, on an expression, or an exclusion
  // constraint.
  const { rowCount } = await target.query(`
    WITH tenantry_absent (text) AS (SELECT ${asText} FROM ${STAGING} EXCEPT ALL SELECT ${asText} FROM ${table.name}),
    inserted (relation, address, text) AS (
      INSERT INTO ${table.name} (${columns}) OVERRIDING SYSTEM VALUE ${typed('TABLE tenantry_absent')}
      ON CONFLICT DO NOTHING RETURNING tableoid, ctid, ${asText}),
    refused AS (INSERT INTO ${conflictsOf(table)} ${typed('TABLE tenantry_absent EXCEPT ALL SELECT text FROM inserted')})
    INSERT INTO ${addedTo(table)} SELECT relation, address FROM inserted`);
  await target.query(`DROP TABLE ${STAGING}`);
  const copied = rowCount ?? 0;
  const differing = Number((await target.query(`SELECT count(*) FROM ${conflictsOf(table)}`)).rows[0].count);
  return { copied, differing, identical: staged - copied - differing };
}

/**
 * When a source row conflicts, the existing row with its key may be an edit of it or an unrelated row, and we cannot
 * tell which. So new rows that refer to a conflicting row are removed again, recursively. Updates the counts in
 * `tables`.
 */
export async function holdBackChildren(target: pg.Client, tables: LoadedTable[]): Promise<void> {
  const waiting = new Set(tables.filter(({ differing }) => differing > 0));
  if (waiting.size === 0) return;
  for (const table of tables.filter(({ wasEmpty, copied }) => wasEmpty && copied > 0))
    await target.query(createLike(conflictsOf(table), table));

  // A Set's iterator visits entries that are added during the loop, so this is a work queue.
  for (const parent of waiting) {
    waiting.delete(parent);
    for (const child of tables) {
      for (const reference of child.references.filter(({ table }) => table === parent.name)) {
        const removed = child.copied > 0 ? await removeChildren(target, child, reference, parent) : 0;
        child.copied -= removed;
        child.heldBack += removed;
        if (removed > 0) waiting.add(child);
      }
    }
  }
}

async function removeChildren(
  target: pg.Client,
  child: LoadedTable,
  reference: Reference,
  parent: LoadedTable,
): Promise<number> {
  if (reference.referencedColumns.some((column) => !parent.columns.includes(column))) {
    throw new Error(
      `Rows of ${displayName(parent.name)} differ from the source's, and new rows of ${displayName(child.name)} may refer to them by a generated column.`,
    );
  }
  const isNew = child.wasEmpty ? 'true' : `(child.tableoid, child.ctid) IN (TABLE ${addedTo(child)})`;
  const { rowCount } = await target.query(`
    WITH removed AS (
      DELETE FROM ${rowsOf(child)} child
      WHERE ${isNew} AND EXISTS (SELECT FROM ${conflictsOf(parent)} parent WHERE ${refersTo(reference, 'child', 'parent')})
      RETURNING ${child.columns.join()})
    INSERT INTO ${conflictsOf(child)} TABLE removed`);
  return rowCount ?? 0;
}

function createLike(name: string, table: LoadedTable): string {
  return `CREATE TABLE ${name} AS SELECT ${table.columns.join()} FROM ${table.name} WITH NO DATA`;
}
