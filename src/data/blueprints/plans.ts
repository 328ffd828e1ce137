import { invalidField } from '../../platform/core/index.js';
import { bare, rowsOf, type Reference, type SourceTable } from './survey.js';

export const HANDLINGS = ['routed', 'follows', 'referenced', 'copied', 'skipped'] as const;

/** Writes the condition that a routing value, given as an SQL expression, has to meet. */
export type Match = (value: string) => string;

/** What becomes of a table. */
export interface TablePlan extends SourceTable {
  handling: (typeof HANDLINGS)[number];
  /** What the table must be called in a query that uses `belongs`. */
  alias: string;
  /** Every tenant gets the rows that belong to none. */
  forAll: boolean;
  /** The condition that a row belongs to a tenant whose value matches. */
  belongs(match: Match): string;
}

/**
 * A table with the column is routed by it. One without follows the rows that it refers to, and so does the table that
 * the column itself refers to. Any other could hold anyone's data, so a tenant gets only the rows that its own refer
 * to, unless the caller names the table.
 */
export function planTables(tables: SourceTable[], column: string, copyTables: string[]): TablePlan[] {
  const forAll = new Set(copyTables.map((wanted) => findTable(tables, wanted).name));
  const plans = new Map<string, TablePlan>();

  function decide(
    name: string,
    handling: TablePlan['handling'],
    belongs: (alias: string, match: Match) => string = () => 'false',
  ): void {
    const place = tables.findIndex((each) => each.name === name);
    const table = tables[place];
    if (!table || plans.has(name)) return;
    const alias = `table_${place}`;
    plans.set(name, { ...table, handling, alias, forAll: forAll.has(name), belongs: (match) => belongs(alias, match) });
  }

  for (const { name, columns } of tables)
    if (columns.includes(column)) decide(name, 'routed', (alias, match) => match(`${alias}.${column}`));
  for (const { table, columns, theirs } of [...plans.values()].flatMap((plan) => plan.references))
    if (columns.join() === column) decide(table, 'follows', (alias, match) => match(`${alias}.${theirs.join()}`));
  for (let known = 0; known < plans.size;) {
    known = plans.size;
    for (const { name, references } of tables) {
      const ties = references.flatMap((reference) => {
        const parent = plans.get(reference.table);
        return parent ? { reference, parent } : [];
      });
      if (ties.length > 0) decide(name, 'follows', (alias, match) => tiedBy(ties, alias, match));
    }
  }
  for (const name of forAll) decide(name, 'copied');
  // A map's iterator also visits what is added on the way.
  for (const { references } of plans.values()) for (const { table } of references) decide(table, 'referenced');
  for (const { name } of tables) decide(name, 'skipped');
  return [...plans.values()];
}

export function fromOf(plan: TablePlan): string {
  return `${rowsOf(plan)} ${plan.alias}`;
}

/** The condition that the row `child` refers to the row `parent`. */
export function refersTo({ columns, theirs }: Reference, child: string, parent: string): string {
  return columns.map((column, place) => `${child}.${column} = ${parent}.${theirs[place]}`).join(' AND ');
}

function tiedBy(ties: { reference: Reference; parent: TablePlan }[], alias: string, match: Match): string {
  const conditions = ties.map(
    ({ reference, parent }) =>
      `EXISTS (SELECT FROM ${fromOf(parent)} WHERE ${refersTo(reference, alias, parent.alias)} AND ${parent.belongs(match)})`,
  );
  return `(${conditions.join(' OR ')})`;
}

function findTable(tables: SourceTable[], wanted: string): SourceTable {
  const table = tables.find(({ name }) => name === wanted || bare(name) === wanted);
  if (!table) throw invalidField('copyTables', `${wanted} is no table in the source`);
  return table;
}
