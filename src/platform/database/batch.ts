import pg from 'pg';
import { serialize } from 'pg-protocol';
import { inSlices, mapPausably, nextSlice } from '../core/index.js';

export interface Statement {
  /** The prepared statement's name, or empty for an unnamed one. */
  name: string;
  text: string;
  values: (string | Buffer | null)[];
  resolve(rows: object[]): void;
  /** `causedFailure` is false when another statement of the batch was the one that failed. */
  reject(error: unknown, causedFailure: boolean): void;
}

export interface Column {
  name: string;
  parse(text: string): unknown;
}

/** A statement's rows as they came, not yet parsed. */
interface Result {
  columns: Column[];
  rows: (string | null)[][];
  bytes: number;
}

/** Parsing more than this, and acting on it, waits for the tenant's next slice of the event loop. */
const SMALL_RESULT_BYTES = 8 * 1024;
/** A page of ordinary rows takes far less work than one row of the same size. */
const PAGE = { bytes: 128 * 1024, bytesPerRow: 2048 };
const COMMON_TIMESTAMP = /^2\d{3}-.*[+-]\d\d(:\d\d)?$/;

/** `new Date` parses an ordinary timestamp faster than pg's parser does. */
function parserOf(typeId: number): Column['parse'] {
  const parse = pg.types.getTypeParser(typeId) as Column['parse'];
  return typeId === pg.types.builtins.TIMESTAMPTZ
    ? (text) => (COMMON_TIMESTAMP.test(text) ? new Date(text) : parse(text))
    : parse;
}

function parseRow(columns: Column[], fields: (string | null)[]): object {
  const row: Record<string, unknown> = {};
  columns.forEach(({ name, parse }, index) => {
    const text = fields[index] ?? null;
    row[name] = text === null ? null : parse(text);
  });
  return row;
}

/**
 * Sends several statements in one packet with a single Sync, so that PostgreSQL answers them all at once. pg's own
 * pipelining sends a Sync after each statement, and each Sync costs a socket write and a wake-up, which would be most
 * of a request's time.
 *
 * pg calls the `handle…` methods as the responses arrive. If one statement fails, all are rejected.
 */
export class Batch implements pg.Submittable {
  private readonly results: Result[] = [];
  private rows: Result['rows'] = [];
  private bytes = 0;
  private described: Column[] | undefined;

  constructor(
    private readonly statements: Statement[],
    /** The columns of each statement that this connection has prepared. */
    private readonly prepared: Map<string, Column[]>,
    private readonly tenantId: string | undefined,
    private readonly onEnd: () => void,
  ) {}

  submit(connection: pg.Connection): void {
    const messages: Buffer[] = [];
    for (const { name, text, values } of this.statements) {
      const known = this.prepared.has(name);
      // If the statement failed on its first run, the server may still have it prepared, so close it first.
      if (!known && name) messages.push(serialize.close({ type: 'S', name }));
      if (!known) messages.push(serialize.parse({ name, text }));
      messages.push(serialize.bind({ statement: name, values }));
      if (!known) messages.push(serialize.describe({ type: 'P' }));
      messages.push(serialize.execute());
    }
    messages.push(serialize.sync());
    if (connection.stream.writable) connection.stream.write(Buffer.concat(messages));
  }

  handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    this.described = fields.map(({ name, dataTypeID }) => ({ name, parse: parserOf(dataTypeID) }));
  }

  handleDataRow({ fields, length }: { fields: (string | null)[]; length: number }): void {
    this.rows.push(fields);
    this.bytes += length;
  }

  handleCommandComplete(): void {
    if (this.currentName) this.prepared.set(this.currentName, this.columns);
    this.results.push({ columns: this.columns, rows: this.rows, bytes: this.bytes });
    this.rows = [];
    this.bytes = 0;
    this.described = undefined;
  }

  handleReadyForQuery(): void {
    void this.deliver();
  }

  handleError(error: unknown): void {
    this.statements[this.results.length]?.reject(error, true);
    for (const statement of this.statements) statement.reject(error, false);
    this.onEnd();
  }

  /** Small results are all delivered at once, without a pause. */
  private async deliver(): Promise<void> {
    let bytesInSlice = 0;
    for (const [index, statement] of this.statements.entries()) {
      const { columns = [], rows = [], bytes = 0 } = this.results[index] ?? {};
      bytesInSlice += bytes;
      const isPage = bytesInSlice <= PAGE.bytes && bytes <= rows.length * PAGE.bytesPerRow;
      if (bytesInSlice <= SMALL_RESULT_BYTES || isPage) {
        statement.resolve(rows.map((fields) => parseRow(columns, fields)));
        continue;
      }
      await nextSlice(this.tenantId);
      statement.resolve(
        await inSlices(
          this.tenantId,
          mapPausably(rows, (fields) => parseRow(columns, fields)),
        ),
      );
      bytesInSlice = 0;
    }
    this.onEnd();
  }

  private get currentName(): string {
    return this.statements[this.results.length]?.name ?? '';
  }

  private get columns(): Column[] {
    return this.described ?? this.prepared.get(this.currentName) ?? [];
  }
}
