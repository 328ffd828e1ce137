import sql, { join, raw, type Sql } from 'sql-template-tag';
import { inSlices, mapPausably, sameJson } from '../core/index.js';
import {
  columnsOf,
  type ControlTransaction,
  type Entity,
  type StoreTransaction,
  type Transaction,
} from '../database/index.js';

// Goes through a table in the order of its key, in short transactions. So a large table delays no change to the tenant
// and no move, and a move that ends halfway is followed.

/** How many rows one statement searches. */
const WINDOW_ROWS = 5000;
/** How much of what it finds is read, and locked, at once. */
const CHUNK_ROWS = 100;
const CHUNK_BYTES = 1_000_000;
const UNPREPARED = { adHoc: true };

/** Opens transactions on one tenant's rows. */
export interface Planes {
  tenantId: string;
  inStore<Result>(work: (db: StoreTransaction) => Promise<Result>): Promise<Result>;
  inControl<Result>(work: (db: ControlTransaction) => Promise<Result>): Promise<Result>;
}

export interface RowSearch<Row, Property extends keyof Row & string> {
  /** What is read. Unless `matching` is given, the pattern is looked for in these. */
  columns: Property[];
  /** The rows to go through, as an index finds them. By default all of the tenant's. */
  within?: Sql;
  /** What tells those rows apart, if it is less than the primary key. */
  key?: (keyof Row & string)[];
  matching?: Sql;
}

/** The columns that are to change, or `delete`. */
export type RowRevision<Row> = Partial<Row> | 'delete';

/** A condition: one of these columns matches the pattern. */
export function mentions(columns: Sql, pattern: string): Sql {
  return sql`concat_ws(' ', ${columns}) COLLATE "C" ~ ${pattern}`;
}

export function tableNameOf<Row>({ options: { schema, name } }: Entity<Row>): string {
  return schema ? `${schema}.${name}` : name;
}

/** The rows of one table that match a pattern. */
export class MatchingRows<Row, Property extends keyof Row & string> {
  private readonly table: Sql;
  private readonly keyProperties: (keyof Row & string)[];
  private readonly key: Sql;
  private readonly within: Sql;

  constructor(
    private readonly planes: Planes,
    private readonly entity: Entity<Row>,
    private readonly search: RowSearch<Row, Property>,
    private readonly pattern: string,
  ) {
    const { schema, columns } = entity.options;
    const primary = (Object.keys(columns) as (keyof Row & string)[]).filter((property) => columns[property]?.primary);
    this.table = raw(tableNameOf(entity));
    this.keyProperties = search.key ?? primary.filter((property) => property !== 'tenantId' || primary.length === 1);
    this.key = this.namesOf(this.keyProperties);
    this.within = search.within ?? (schema ? sql`tenant_id = ${planes.tenantId}` : sql`true`);
  }

  async read(visit: (row: Pick<Row, Property>) => void): Promise<void> {
    for await (const chunk of this.chunks()) {
      const rows = await this.transaction((db) => db.query<Row>(chunk, UNPREPARED));
      await inSlices(this.planes.tenantId, mapPausably(rows, visit));
    }
  }

  async rewrite(revise: (row: Pick<Row, Property>) => RowRevision<Row>): Promise<void> {
    for await (const chunk of this.chunks()) {
      await this.transaction(async (db) => {
        const rows = await db.query<Row>(sql`${chunk} FOR NO KEY UPDATE`, UNPREPARED);
        await inSlices(
          this.planes.tenantId,
          mapPausably(rows, (row) => this.write(db, row, revise(row))),
        );
      });
    }
  }

  private write(db: Transaction, row: Row, revision: RowRevision<Row>): void {
    const which = sql`${this.within} AND (${this.key}) = ${this.keyIn(row)}`;
    if (revision === 'delete') return db.send(sql`DELETE FROM ${this.table} WHERE ${which}`, UNPREPARED);
    const changed = (Object.keys(revision) as (keyof Row & string)[]).filter(
      (property) => !sameJson(row[property], revision[property]),
    );
    const assignments = changed.map((property) => {
      const value = revision[property];
      const isJson = value !== null && String(this.entity.options.columns[property]?.type).startsWith('json');
      return sql`${this.namesOf([property])} = ${isJson ? JSON.stringify(value) : value}`;
    });
    if (changed.length > 0) db.send(sql`UPDATE ${this.table} SET ${join(assignments)} WHERE ${which}`, UNPREPARED);
  }

  /** Queries, each for a few of the matching rows. */
  private async *chunks(): AsyncGenerator<Sql> {
    const { table, key, within } = this;
    const selected = columnsOf(this.entity, [...new Set([...this.keyProperties, ...this.search.columns])]);
    const queryFor = (keys: Sql[]): Sql =>
      sql`SELECT ${selected} FROM ${table} WHERE ${within} AND (${key}) IN (${join(keys)}) ORDER BY ${key}`;

    for (let after: Sql | undefined = sql`true`; after;) {
      const { found, last } = await this.searchWindow(after);
      let keys: Sql[] = [];
      let bytes = 0;
      for (const row of found) {
        keys.push(this.keyIn(row));
        bytes += row.bytes;
        if (keys.length < CHUNK_ROWS && bytes < CHUNK_BYTES && row !== found.at(-1)) continue;
        yield queryFor(keys);
        keys = [];
        bytes = 0;
      }
      after = last && sql`(${key}) > ${this.keyIn(last)}`;
    }
  }

  /** `last` is the key at which the window ends, unless the table ends first. */
  private searchWindow(after: Sql): Promise<{ found: (Row & { bytes: number })[]; last: Row | undefined }> {
    const { table, key, within } = this;
    const keys: Sql = columnsOf(this.entity, this.keyProperties);
    const columns = this.namesOf(this.search.columns);
    return this.transaction(async (db) => {
      const rest = sql`${table} WHERE ${within} AND ${after}`;
      const [last] = await db.query<Row>(
        sql`SELECT ${keys} FROM ${rest} ORDER BY ${key} OFFSET ${WINDOW_ROWS - 1} LIMIT 1`,
        UNPREPARED,
      );
      const found = await db.query<Row & { bytes: number }>(
        sql`
          SELECT ${keys}, octet_length(concat(${columns})) AS bytes FROM ${rest}
            AND ${last ? sql`(${key}) <= ${this.keyIn(last)}` : sql`true`}
            AND (${this.search.matching ?? mentions(columns, this.pattern)})`,
        UNPREPARED,
      );
      return { found, last };
    });
  }

  private transaction<Result>(work: (db: Transaction) => Promise<Result>): Promise<Result> {
    return this.entity.options.schema ? this.planes.inControl(work) : this.planes.inStore(work);
  }

  private namesOf(properties: (keyof Row & string)[]): Sql {
    return raw(properties.map((property) => this.entity.options.columns[property]?.name).join(', '));
  }

  private keyIn(row: Row): Sql {
    return sql`(${join(this.keyProperties.map((property) => row[property]))})`;
  }
}
