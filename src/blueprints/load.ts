import { pipeline } from 'node:stream/promises';
import type pg from 'pg';
import copyStreams from 'pg-copy-streams';
import { own } from './read-schema.js';
import { EXACT_TEXT } from './source.js';
import { arrayLiteral, bare, listSourceTables, rowsOf, type TablePlan } from './survey.js';

export interface Load {
  source: pg.Client;
  target: pg.Client;
  plans: TablePlan[];
  /** The routing column, which the target may lack. */
  column: string;
  values: string[];
  onProgress(rowsCopied: number): Promise<void>;
}

const RELATION = own('c', 'relnamespace');

/** Rows come in no order, and must arrive as they are. Putting the foreign keys back checks every one of them. */
const OBSTACLES = `
  SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', c.oid::regclass, conname) AS lift,
         format('ALTER TABLE %s ADD CONSTRAINT %I %s', c.oid::regclass, conname, pg_get_constraintdef(k.oid)) AS restore
  FROM pg_constraint k JOIN pg_class c ON c.oid = conrelid WHERE ${RELATION} AND contype = 'f' AND conparentid = 0
  UNION ALL
  SELECT format('ALTER TABLE %s DISABLE TRIGGER %I', c.oid::regclass, tgname), format('ALTER TABLE %s ENABLE TRIGGER %I', c.oid::regclass, tgname)
  FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid WHERE ${RELATION} AND NOT tgisinternal AND tgenabled = 'O'
  UNION ALL
  SELECT format('ALTER TABLE %s NO FORCE ROW LEVEL SECURITY', c.oid::regclass), format('ALTER TABLE %s FORCE ROW LEVEL SECURITY', c.oid::regclass)
  FROM pg_class c WHERE ${RELATION} AND relforcerowsecurity
  UNION ALL
  SELECT '', format('REFRESH MATERIALIZED VIEW %s', c.oid::regclass) FROM pg_class c WHERE ${RELATION} AND relkind = 'm'`;

/** Copies one tenant's rows into its database, in one transaction. Rows that are there already are left as they are. */
export async function loadTenant(load: Load): Promise<{ rowsCopied: number; rowsSkipped: number }> {
  const { source, target, plans } = load;
  await target.query(`BEGIN; ${EXACT_TEXT}; SET lock_timeout = '10s'`);
  const { rows: obstacles } = await target.query<{ lift: string; restore: string }>(OBSTACLES);
  await target.query(obstacles.map(({ lift }) => lift).join(';'));
  const columnsOf = new Map((await listSourceTables(target)).map(({ name, columns }) => [name, columns]));
  // The application's own functions, in its checks and defaults, expect the usual path.
  await target.query('RESET search_path');

  let [rowsCopied, rowsSkipped] = [0, 0];
  for (const plan of plans.filter(({ handling }) => handling !== 'skipped')) {
    const { read, written } = await loadTable(load, plan, columnsOf.get(plan.name));
    rowsSkipped += read - written;
    await load.onProgress((rowsCopied += written));
  }
  await target.query(obstacles.map(({ restore }) => restore).join(';'));
  await continueSequences(source, target);
  await target.query('COMMIT');
  return { rowsCopied, rowsSkipped };
}

async function loadTable(
  { source, target, column, values }: Load,
  plan: TablePlan,
  writable: string[] | undefined,
): Promise<{ read: number; written: number }> {
  if (!writable) throw new Error(`The blueprint has no table ${bare(plan.name)}.`);
  const missing = plan.columns.filter((each) => each !== column && !writable.includes(each));
  if (missing.length > 0) throw new Error(`The blueprint's table ${bare(plan.name)} lacks ${missing.join(', ')}.`);
  const columns = plan.columns.filter((each) => writable.includes(each)).join();
  if (!columns) return { read: 0, written: 0 };

  const isEmpty = (await target.query(`SELECT FROM ${plan.name} LIMIT 1`)).rowCount === 0;
  if (!isEmpty) await target.query(`CREATE TEMP TABLE arriving AS SELECT ${columns} FROM ${plan.name} WITH NO DATA`);
  const reading = source.query(
    copyStreams.to(`COPY (SELECT ${columns} FROM ${rowsOf(plan)} WHERE ${plan.where(arrayLiteral(values))}) TO STDOUT`),
  );
  const writing = target.query(
    copyStreams.from(`COPY ${isEmpty ? plan.name : 'pg_temp.arriving'} (${columns}) FROM STDIN`),
  );
  await relay(reading, writing);
  if (isEmpty) return { read: writing.rowCount, written: writing.rowCount };

  // Compared as text and counted, so that a table without a key gets no row twice and keeps its true repeats.
  const { rowCount } = await target.query(`
    INSERT INTO ${plan.name} (${columns}) OVERRIDING SYSTEM VALUE
    SELECT (whole).* FROM (
      SELECT text::pg_temp.arriving AS whole FROM (
        SELECT ROW(${columns})::text AS text FROM pg_temp.arriving EXCEPT ALL SELECT ROW(${columns})::text FROM ${plan.name}
      ) absent OFFSET 0) typed
    ON CONFLICT DO NOTHING`);
  await target.query('DROP TABLE pg_temp.arriving');
  return { read: writing.rowCount, written: rowCount ?? 0 };
}

/** When the target fails, the source is still read to its end, so that its snapshot can serve the next tenant. */
async function relay(
  reading: NodeJS.ReadableStream & AsyncIterable<Buffer>,
  writing: NodeJS.WritableStream,
): Promise<void> {
  const chunks = reading[Symbol.asyncIterator]();
  try {
    await pipeline({ [Symbol.asyncIterator]: () => ({ next: () => chunks.next() }) }, writing);
  } finally {
    while (!(await chunks.next()).done);
  }
}

/** Each goes on from where the source's is, or from its column's last value if that is further. */
async function continueSequences(source: pg.Client, target: pg.Client): Promise<void> {
  const listing = `SELECT format('%I.%I', schemaname, sequencename) AS name, last_value AS last, increment_by > 0 AS rising FROM pg_sequences`;
  const theirs = new Map(
    (await source.query<{ name: string; last: string | null }>(listing)).rows.map(({ name, last }) => [name, last]),
  );
  const { rows } = await target.query<{ name: string; last: string | null; rising: boolean; held: string | null }>(`
    SELECT listed.*, (
      SELECT format('(SELECT %s(%I)::bigint FROM %s)', CASE WHEN rising THEN 'max' ELSE 'min' END, attname, attrelid::regclass)
      FROM pg_depend JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid
      WHERE objid = name::regclass AND deptype IN ('a', 'i') AND atttypid = ANY('{int2,int4,int8}'::regtype[])) AS held
    FROM (${listing}) listed`);
  for (const { name, last, rising, held } of rows) {
    await target.query(
      `SELECT setval(seqrelid, furthest) FROM pg_sequence, (SELECT ${rising ? 'greatest' : 'least'}($2::bigint, $3::bigint, ${held ?? 'NULL'}) AS furthest) found
       WHERE seqrelid = $1::regclass AND furthest BETWEEN seqmin AND seqmax`,
      [name, last, theirs.get(name)],
    );
  }
}
