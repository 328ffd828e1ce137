import type pg from 'pg';
import { invalidField } from '../../platform/core/index.js';
import { columnNames } from '../../platform/database/index.js';
import { isUserDefined } from './read-schema.js';

/** Names are quoted, and a table's comes with its schema. */
export interface SourceTable {
  name: string;
  /** Without generated columns, which cannot be written. */
  columns: string[];
  partitioned: boolean;
  references: Reference[];
}

/** A foreign key from `columns` to `referencedColumns` of `table`. */
export interface Reference {
  table: string;
  columns: string[];
  referencedColumns: string[];
}

export async function listSourceTables(client: pg.Client): Promise<SourceTable[]> {
  const { rows } = await client.query<SourceTable>(`
    SELECT c.oid::regclass::text AS name, relkind = 'p' AS partitioned,
      ARRAY(SELECT quote_ident(attname) FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum) AS columns,
      (SELECT coalesce(json_agg(json_build_object('table', confrelid::regclass::text, 'columns', ${columnNames('conrelid', 'conkey')},
                'referencedColumns', ${columnNames('confrelid', 'confkey')}) ORDER BY oid), '[]')
       FROM pg_constraint WHERE conrelid = c.oid AND contype = 'f' AND conparentid = 0) AS "references"
    FROM pg_class c WHERE ${isUserDefined('c', 'relnamespace')} AND relkind IN ('r', 'p') AND NOT relispartition ORDER BY 1`);
  return rows;
}

/** ONLY leaves out tables that inherit from this one. A partitioned table has rows only in its partitions. */
export function rowsOf({ name, partitioned }: SourceTable): string {
  return partitioned ? name : `ONLY ${name}`;
}

/** A name without its quotes, and without the schema if that is `public`. */
export function displayName(name: string): string {
  return name.replace(/^public\./, '').replace(/^"(.*)"$/, (_, inner: string) => inner.replaceAll('""', '"'));
}

/** The routing column's quoted name. The caller may have typed it in another letter case. */
export function findColumn(tables: SourceTable[], typed: string): string {
  const all = tables.flatMap((table) => table.columns);
  const column =
    all.find((each) => displayName(each) === typed) ??
    all.find((each) => displayName(each).toLowerCase() === typed.toLowerCase());
  if (!column) throw invalidField('routingField', 'is a column of no table in the source');
  return column;
}
