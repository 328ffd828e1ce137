import sql, { join, raw, Sql } from 'sql-template-tag';
import type { Entity } from './entity.js';

/** pg answers with text for these types. None of our values comes near 2^53, so they are read as numbers. */
const WIDE_NUMBERS: unknown[] = ['bigint', 'numeric'];

/** A statement whose rows are `Row`. Any other `Sql` passes for one, and its caller then names the row. */
export interface Query<Row> extends Sql {
  /** Only the compiler sees this. */
  readonly row?: Row;
}

/** What follows SELECT or RETURNING. A statement that holds one takes its row type from it. */
export class SelectList<Row> extends Sql {
  /** Only the compiler sees this. */
  declare readonly row: Row;

  constructor(items: Sql[]) {
    const { strings, values } = join(items, ', ');
    super(strings, values);
  }

  /** Adds properties that are computed. `Added` gives their types. */
  with<Added>(expressions: { [Property in keyof Added]: Sql }): SelectList<Row & Added> {
    const added = Object.entries<Sql>(expressions).map(([name, expression]) => sql`${expression} AS "${raw(name)}"`);
    return new SelectList([this, ...added]);
  }
}

/** The select list for these properties of an entity, as in `id, owner_email AS "ownerEmail"`. */
export function columnsOf<Row, Property extends keyof Row & string>(
  entity: Entity<Row>,
  properties: Property[],
): SelectList<{ [Chosen in Property]: Row[Chosen] }> {
  const items = properties.map((property) => {
    const { name = property, type, array } = entity.options.columns[property] ?? {};
    const value = WIDE_NUMBERS.includes(type) ? `${name}::float8${array ? '[]' : ''}` : name;
    return raw(value === property ? value : `${value} AS "${property}"`);
  });
  return new SelectList(items);
}
