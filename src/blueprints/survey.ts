import pg from 'pg';
import { columnNames } from '../platform/database/catalog.js';
import { invalidField } from '../platform/errors.js';
import { own } from './read-schema.js';

/** Names are quoted, and a table's comes with its schema. */
export interface SourceTable {
  name: string;
  /** Those that can be written. */
  columns: string[];
  partitioned: boolean;
  references: { table: string; columns: string[]; theirs: string[] }[];
}

export const HANDLINGS = ['routed', 'follows', 'copied', 'skipped'] as const;

/** What becomes of a table. `where` picks a tenant's rows, given its routing values as an array literal. */
export interface TablePlan extends SourceTable {
  handling: (typeof HANDLINGS)[number];
  where(values: string): string;
}

export async function listSourceTables(client: pg.Client): Promise<SourceTable[]> {
  const { rows } = await client.query<SourceTable>(`
    SELECT c.oid::regclass::text AS name, relkind = 'p' AS partitioned,
      ARRAY(SELECT quote_ident(attname) FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum) AS columns,
      (SELECT coalesce(json_agg(json_build_object('table', confrelid::regclass::text, 'columns', ${columnNames('conrelid', 'conkey')},
                'theirs', ${columnNames('confrelid', 'confkey')}) ORDER BY oid), '[]')
       FROM pg_constraint WHERE conrelid = c.oid AND contype = 'f' AND conparentid = 0) AS "references"
    FROM pg_class c WHERE ${own('c', 'relnamespace')} AND relkind IN ('r', 'p') AND NOT relispartition ORDER BY 1`);
  return rows;
}

export function rowsOf({ name, partitioned }: SourceTable): string {
  return partitioned ? name : `ONLY ${name}`;
}

export function bare(name: string): string {
  return name.replace(/^public\./, '').replace(/^"(.*)"$/, (_, inner: string) => inner.replaceAll('""', '"'));
}

/** The routing column as it is written in SQL. It may have been typed in another letter case. */
export function findColumn(tables: SourceTable[], typed: string): string {
  const all = tables.flatMap((table) => table.columns);
  const column =
    all.find((each) => bare(each) === typed) ?? all.find((each) => bare(each).toLowerCase() === typed.toLowerCase());
  if (!column) throw invalidField('routingField', 'is a column of no table in the source');
  return column;
}

/**
 * A table with the column is routed by it. One without follows the rows that it refers to, and so does the table that
 * the column itself refers to. One that these refer to is copied whole. Any other could hold anyone's data, and is left.
 */
export function planTables(tables: SourceTable[], column: string, copyTables: string[]): TablePlan[] {
  const plans = new Map<string, TablePlan>();
  const decide = (name: string, handling: TablePlan['handling'], where: TablePlan['where']): void => {
    const table = tables.find((each) => each.name === name);
    if (table && !plans.has(name)) plans.set(name, { ...table, handling, where });
  };
  for (const { name, columns } of tables)
    if (columns.includes(column)) decide(name, 'routed', (values) => `${column} = ANY(${values})`);
  for (const { table, columns, theirs } of [...plans.values()].flatMap((plan) => plan.references)) {
    if (columns.join() === column) decide(table, 'follows', (values) => `${theirs.join()} = ANY(${values})`);
  }
  for (let known = 0; known < plans.size;) {
    known = plans.size;
    for (const { name, references } of tables) {
      const ties = references.flatMap((reference) =>
        plans.has(reference.table) ? { ...reference, parent: plans.get(reference.table) as TablePlan } : [],
      );
      const tiedBy = (values: string): string[] =>
        ties.map(
          ({ columns, theirs, parent }) =>
            `(${columns.join()}) IN (SELECT ${theirs.join()} FROM ${rowsOf(parent)} WHERE ${parent.where(values)})`,
        );
      if (ties.length > 0) decide(name, 'follows', (values) => `(${tiedBy(values).join(' OR ')})`);
    }
  }
  for (const wanted of copyTables) {
    const table = tables.find(({ name }) => name === wanted || bare(name) === wanted);
    if (!table) throw invalidField('copyTables', `${wanted} is no table in the source`);
    decide(table.name, 'copied', () => 'true');
  }
  // A map's iterator also visits what is added on the way.
  for (const { references } of plans.values())
    for (const { table } of references) decide(table, 'copied', () => 'true');
  for (const { name } of tables) decide(name, 'skipped', () => 'false');
  return [...plans.values()];
}

export function arrayLiteral(values: string[]): string {
  return pg.escapeLiteral(`{${values.map((value) => `"${value.replace(/["\\]/g, '\\$&')}"`).join()}}`);
}
