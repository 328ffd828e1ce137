import sql from 'sql-template-tag';
import type { Entity } from '../database/index.js';
import { eraseFromJson } from './documents.js';
import type { ErasedPerson } from './person.js';
import { MatchingRows, tableNameOf, type Planes, type RowRevision, type RowSearch } from './rows.js';
import type { PersonName } from './terms.js';

export interface Erasure extends Planes {
  person: ErasedPerson;
}

/** A module's part in erasing a person. It may run any number of times, and beside itself. */
export interface Eraser {
  /** The tables that it answers for. A test fails for a table with text that no eraser has. */
  tables: string[];
  /** The names that its rows tell of these users. Every eraser is asked before any erases. */
  findNames?(planes: Planes, userIds: string[]): Promise<PersonName[]>;
  erase(erasure: Erasure): Promise<void>;
}

/** Revises each of the tenant's rows that has an id or a name of the person in one of `search.columns`. */
export function rowEraser<Row, Property extends keyof Row & string>(
  entity: Entity<Row>,
  search: RowSearch<Row, Property>,
  revise: (row: Pick<Row, Property>, person: ErasedPerson) => RowRevision<Row>,
): Eraser {
  return {
    tables: [tableNameOf(entity)],
    erase: ({ person, ...planes }) =>
      new MatchingRows(planes, entity, search, person.pattern).rewrite((row) => revise(row, person)),
  };
}

/** For columns of text or JSON that need no rule of their own. */
export function columnEraser<Row>(entity: Entity<Row>, columns: (keyof Row & string)[]): Eraser {
  return rowEraser(entity, { columns }, (row, person) => {
    const revised: Partial<Row> = {};
    for (const property of columns) revised[property] = eraseFromJson(person, row[property]);
    return revised;
  });
}

/** The names that `namesInRow` finds in the rows of these users. The table must have an index on `user_id`. */
export function namesInOwnRows<Row, Property extends keyof Row & string>(
  entity: Entity<Row>,
  columns: Property[],
  namesInRow: (row: Pick<Row, Property>) => PersonName[],
): Required<Eraser>['findNames'] {
  return async (planes, userIds) => {
    const names = new Map<string, PersonName>();
    for (const userId of userIds) {
      const search = { columns, within: sql`user_id = ${userId}`, matching: sql`true` };
      await new MatchingRows(planes, entity, search, '').read((row) => {
        for (const each of namesInRow(row)) names.set(`${each.kind} ${each.name}`, each);
      });
    }
    return [...names.values()];
  };
}
