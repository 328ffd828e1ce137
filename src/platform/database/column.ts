import type { ColumnType, EntitySchemaColumnOptions } from 'typeorm';

/** A column of an entity. `Value` is what a row holds for it. */
export class Column<Value> {
  /** Only the compiler sees this. */
  declare readonly value: Value;

  constructor(readonly options: EntitySchemaColumnOptions) {}

  nullable(): Column<Value | null> {
    return new Column({ ...this.options, nullable: true });
  }

  array(): Column<Value[]> {
    return new Column({ ...this.options, array: true });
  }

  /** For a column whose name is not its property's name in snake case. */
  named(name: string): Column<Value> {
    return new Column({ ...this.options, name });
  }
}

function ofType<Value>(type: ColumnType): Column<Value> {
  return new Column({ type });
}

/** PostgreSQL's types. `text` may be narrowed to the values that it takes, and JSON says what it holds. */
export const column = {
  uuid: () => ofType<string>('uuid'),
  text: <Value extends string = string>() => ofType<Value>('text'),
  boolean: () => ofType<boolean>('boolean'),
  smallint: () => ofType<number>('smallint'),
  integer: () => ofType<number>('integer'),
  bigint: () => ofType<number>('bigint'),
  numeric: () => ofType<number>('numeric'),
  float8: () => ofType<number>('float8'),
  timestamptz: () => ofType<Date>('timestamptz'),
  bytea: () => ofType<Buffer>('bytea'),
  json: <Value>() => ofType<Value>('json'),
  jsonb: <Value>() => ofType<Value>('jsonb'),
};
