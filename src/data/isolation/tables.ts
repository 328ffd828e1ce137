import sql, { raw } from 'sql-template-tag';
import { columnNames, type StoreDb } from '../../platform/database/index.js';

/** The names are quoted where they need to be. */
export interface Table {
  name: string;
  key: string[];
  parents: { table: string; columns: string[]; parentColumns: string[] }[];
}

/** These describe the store itself, and are not the tenant's data. */
const NOT_COPIED = ['tenant_epoch', 'changed_rows'];

/**
 * A store's tables, parents first. They are read from the catalog, so that a new table cannot be left out of a move.
 */
export async function listTables(db: StoreDb): Promise<Table[]> {
  const tables = await db.query<Table>(
    sql`
      SELECT relation.oid::regclass::text AS name,
        (SELECT ${raw(columnNames('conrelid', 'conkey'))} FROM pg_constraint WHERE conrelid = relation.oid AND contype = 'p') AS key,
        (SELECT coalesce(json_agg(json_build_object('table', confrelid::regclass::text,
                  'columns', ${raw(columnNames('conrelid', 'conkey'))}, 'parentColumns', ${raw(columnNames('confrelid', 'confkey'))})), '[]')
         FROM pg_constraint WHERE conrelid = relation.oid AND contype = 'f') AS parents
      FROM pg_class relation
      WHERE relnamespace = current_schema()::regnamespace AND relforcerowsecurity AND relname <> ALL(${NOT_COPIED})`,
    { adHoc: true },
  );
  const depthOf = (name: string): number => {
    const parents = tables.find((table) => table.name === name)?.parents ?? [];
    return Math.max(0, ...parents.map((parent) => 1 + depthOf(parent.table)));
  };
  return tables.sort((first, second) => depthOf(first.name) - depthOf(second.name));
}

/** An expression for a row's key, as jsonb. */
export function keyOf({ key }: Table, row: string): string {
  return `jsonb_build_object(${key.map((column) => `'${column.replaceAll('"', '')}', ${row}.${column}`).join(', ')})`;
}
