import pg from 'pg';
import { serialize } from 'pg-protocol';

export interface Statement {
  /** Empty for one that is not kept prepared. */
  name: string;
  text: string;
  values: (string | Buffer | null)[];
  resolve(rows: object[]): void;
  reject(error: unknown, ownFault: boolean): void;
}

export interface Column {
  name: string;
  parse(text: string): unknown;
}

const USUAL_TIME = /^2\d{3}-.*[+-]\d\d(:\d\d)?$/;

/** JavaScript reads the usual form of a time faster than pg does. */
function parserOf(typeId: number): Column['parse'] {
  const parse = pg.types.getTypeParser(typeId) as Column['parse'];
  return typeId === pg.types.builtins.TIMESTAMPTZ
    ? (text) => (USUAL_TIME.test(text) ? new Date(text) : parse(text))
    : parse;
}

/**
 * Statements that travel in one packet and are answered in one. pg's own pipelining ends each with a Sync, at which
 * PostgreSQL writes to the socket and wakes us, and those wake-ups were most of a request's cost.
 * pg calls the `handle…` methods as the answers arrive. If one statement fails, all do.
 */
export class Batch implements pg.Submittable {
  private readonly answers: object[][] = [];
  private rows: object[] = [];
  private described: Column[] | undefined;

  constructor(
    private readonly statements: Statement[],
    /** The columns of each statement that this connection has prepared. */
    private readonly prepared: Map<string, Column[]>,
    private readonly onEnd: () => void,
  ) {}

  submit(connection: pg.Connection): void {
    const messages: Buffer[] = [];
    for (const { name, text, values } of this.statements) {
      const known = this.prepared.has(name);
      // A statement that failed on its first run may have been parsed all the same.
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

  handleDataRow({ fields }: { fields: (string | null)[] }): void {
    const row: Record<string, unknown> = {};
    this.columns.forEach(({ name, parse }, place) => {
      const text = fields[place] ?? null;
      row[name] = text === null ? null : parse(text);
    });
    this.rows.push(row);
  }

  handleCommandComplete(): void {
    if (this.currentName) this.prepared.set(this.currentName, this.columns);
    this.answers.push(this.rows);
    this.rows = [];
    this.described = undefined;
  }

  handleReadyForQuery(): void {
    this.statements.forEach((statement, place) => statement.resolve(this.answers[place] ?? []));
    this.onEnd();
  }

  handleError(error: unknown): void {
    this.statements[this.answers.length]?.reject(error, true);
    for (const statement of this.statements) statement.reject(error, false);
    this.onEnd();
  }

  private get currentName(): string {
    return this.statements[this.answers.length]?.name ?? '';
  }

  private get columns(): Column[] {
    return this.described ?? this.prepared.get(this.currentName) ?? [];
  }
}
