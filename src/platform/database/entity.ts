import type { EntitySchemaOptions } from 'typeorm';
// The whole of TypeORM takes a third of a second to load. This file of it imports nothing.
import { EntitySchema } from 'typeorm/entity-schema/EntitySchema.js';
import { column, type Column } from './column.js';

const CONTROL_SCHEMA = 'tenantry';

type Columns = Record<string, Column<unknown>>;

/** With `& {}`, the compiler's messages show the properties in place of this name. */
type RowWith<Described extends Columns> = { [Property in keyof Described]: Described[Property]['value'] } & {};

/** The description of a table. The migrations build the table, and a test holds the two against each other. */
export interface Entity<Row> extends EntitySchema<Row> {
  /** Only the compiler sees this. */
  readonly row?: Row;
}

/** The row of an entity, or of a select list. */
export type RowOf<Source extends { row?: unknown }> = NonNullable<Source['row']>;

/** A table of the control plane. `key` names the properties of its primary key. */
export function controlEntity<Described extends Columns>(
  table: string,
  key: NoInfer<keyof Described>[],
  columns: Described,
): Entity<RowWith<Described>> {
  return describe(CONTROL_SCHEMA, table, key, columns);
}

/** A table of every store. Like `tenantTable` in the migrations, this adds `tenant_id` and puts it in the key. */
export function storeEntity<Described extends Columns>(
  table: string,
  key: NoInfer<keyof Described>[],
  columns: Described,
): Entity<RowWith<Described>> {
  return describe(undefined, table, ['tenantId', ...key], { tenantId: column.uuid(), ...columns });
}

function describe<Row>(schema: string | undefined, table: string, key: PropertyKey[], columns: Columns): Entity<Row> {
  const described: EntitySchemaOptions<Row>['columns'] = {};
  for (const [property, { options }] of Object.entries(columns)) {
    const name = property.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    described[property as keyof Row] = { name, primary: key.includes(property), ...options };
  }
  // Indexes, defaults and row security are in the migrations alone, so TypeORM must never fit a table to its entity.
  return new EntitySchema<Row>({ name: table, tableName: table, schema, columns: described, synchronize: false });
}
