import { invalidField } from '../../platform/core/index.js';
import { displayName, rowsOf, type Reference, type SourceTable } from './survey.js';

export const HANDLINGS = ['routed', 'follows', 'referenced', 'copied', 'skipped'] as const;

/** Builds the SQL condition that a routing value, given as an SQL expression, must meet. */
export type Match = (value: string) => string;

/** How an import handles a table. */
export interface TablePlan extends SourceTable {
  handling: (typeof HANDLINGS)[number];
  /** The alias that the table must have in a query that uses `belongs`. */
  alias: string;
  /** Every tenant gets the rows that belong to no tenant. */
  copiedToAll: boolean;
  /** The condition that a row belongs to a tenant whose value matches. */
  belongs(match: Match): string;
}

/**
 * Decides each table's handling, by the first rule that applies:
 * - `routed`: it has the routing column.
 * - `follows`: the routing column refers to it, or it refers to a routed or following table.
 * - `copied`: the caller named it, so every tenant gets all of it.
 * - `referenced`: it could hold anyone's data, so a tenant gets only the rows that its own rows refer to.
 * - `skipped`: no imported table refers to it.
 */
export function planTables(tables: SourceTable[], column: string, copyTables: string[]): TablePlan[] {
  const copiedToAll = new Set(copyTables.map((wanted) => findTable(tables, wanted).name));
  const plans = new Map<string, TablePlan>();

  function decide(
    name: string,
    handling: TablePlan['handling'],
    belongs: (alias: string, match: Match) => string = () => 'false',
  ): void {
    const index = tables.findIndex((each) => each.name === name);
    const table = tables[index];
    if (!table || plans.has(name)) return;
    const alias = `table_${index}`;
    plans.set(name, {
      ...table,
      handling,
      alias,
      copiedToAll: copiedToAll.has(name),
      belongs: (match) => belongs(alias, match),
    });
  }

  for (const { name, columns } of tables)
    if (columns.includes(column)) decide(name, 'routed', (alias, match) => match(`${alias}.${column}`));
  for (const { table, columns, referencedColumns } of [...plans.values()].flatMap((plan) => plan.references))
    if (columns.join() === column)
      decide(table, 'follows', (alias, match) => match(`${alias}.${referencedColumns.join()}`));
  for (let known = 0; known < plans.size;) {
    known = plans.size;
    for (const { name, references } of tables) {
      const parents = references.flatMap((reference) => {
        const parent = plans.get(reference.table);
        return parent ? { reference, parent } : [];
      });
      if (parents.length > 0) decide(name, 'follows', (alias, match) => belongsThroughParents(parents, alias, match));
    }
  }
  for (const name of copiedToAll) decide(name, 'copied');
  // A Map's iterator visits entries that are added during the loop, so this follows references transitively.
  for (const { references } of plans.values()) for (const { table } of references) decide(table, 'referenced');
  for (const { name } of tables) decide(name, 'skipped');
  return [...plans.values()];
}

export function fromOf(plan: TablePlan): string {
  return `${rowsOf(plan)} ${plan.alias}`;
}

/** The condition that the row `child` refers to the row `parent`. */
export function refersTo({ columns, referencedColumns }: Reference, child: string, parent: string): string {
  return columns.map((column, index) => `${child}.${column} = ${parent}.${referencedColumns[index]}`).join(' AND ');
}

function belongsThroughParents(
  parents: { reference: Reference; parent: TablePlan }[],
  alias: string,
  match: Match,
): string {
  const conditions = parents.map(
    ({ reference, parent }) =>
      `EXISTS (SELECT FROM ${fromOf(parent)} WHERE ${refersTo(reference, alias, parent.alias)} AND ${parent.belongs(match)})`,
  );
  return `(${conditions.join(' OR ')})`;
}

function findTable(tables: SourceTable[], wanted: string): SourceTable {
  const table = tables.find(({ name }) => name === wanted || displayName(name) === wanted);
  if (!table) throw invalidField('copyTables', `${wanted} is no table in the source`);
  return table;
}
