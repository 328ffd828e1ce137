import type { Sql } from 'sql-template-tag';
import type { Query, SelectList } from './select-list.js';

type RowIn<Values extends unknown[]> = {
  [Place in keyof Values]: Values[Place] extends SelectList<infer Row> ? Row : never;
}[number];

declare module 'sql-template-tag' {
  /** Carries the row type of a select list to the statement that holds it. */
  export default function sql<Values extends unknown[]>(
    strings: readonly string[],
    ...values: Values
  ): [RowIn<Values>] extends [never] ? Sql : Query<RowIn<Values>>;
}
