import type pg from 'pg';
import { fromOf, type Match, type TablePlan } from './plans.js';
import { ANY_VALUE, selectShared, type CountedPlan } from './selection.js';

export interface TableCount extends CountedPlan {
  rows: number;
  /** Rows that belong to no tenant, but are copied to at least one. */
  shared: number;
  /** Rows that are copied to no tenant. */
  left: number;
}

/** Counts where each table's rows go. `everyone` matches all of the source's routing values. */
export async function countTables(source: pg.Client, plans: TablePlan[], everyone: Match): Promise<TableCount[]> {
  const count = async (query: string): Promise<number> =>
    Number((await source.query(`SELECT count(*) FROM (${query}) counted`)).rows[0].count);

  const tables: TableCount[] = [];
  for (const plan of plans) {
    const rows = await count(`SELECT FROM ${fromOf(plan)}`);
    const match = plan.handling === 'routed' ? ANY_VALUE : everyone;
    const owned = await count(`SELECT FROM ${fromOf(plan)} WHERE ${plan.belongs(match)}`);
    tables.push({ ...plan, hasOwnerless: owned < rows, rows, shared: 0, left: rows - owned });
  }
  for (const table of tables) {
    // Compared as text, since one table's routing values may not fit another table's column type.
    const query = selectShared(tables, table, '', (value) => everyone(`${value}::text`));
    table.shared = query ? await count(query) : 0;
    table.left -= table.shared;
  }
  return tables;
}
