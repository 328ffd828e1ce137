import { pipeline } from 'node:stream/promises';
import type pg from 'pg';
import copyStreams from 'pg-copy-streams';
import { createArrivals, holdBackChildren, mergeArrivals, type LoadedTable } from './merge.js';
import { own } from './read-schema.js';
import { oneOf, selectRows, type CountedPlan } from './selection.js';
import { EXACT_TEXT } from './source.js';
import { bare, listSourceTables, type Reference, type SourceTable } from './survey.js';

export interface Load {
  source: pg.Client;
  target: pg.Client;
  plans: CountedPlan[];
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
export async function loadTenant(load: Load): Promise<LoadedTable[]> {
  const { source, target, plans } = load;
  await target.query(`BEGIN; ${EXACT_TEXT}; SET lock_timeout = '10s'`);
  const { rows: obstacles } = await target.query<{ lift: string; restore: string }>(OBSTACLES);
  const ours = new Map((await listSourceTables(target)).map((table) => [table.name, table]));
  await target.query(obstacles.map(({ lift }) => lift).join(';'));
  // The application's own functions, in its checks and defaults, expect the usual path.
  await target.query('RESET search_path');

  const tables: LoadedTable[] = [];
  for (const plan of plans.filter(({ handling }) => handling !== 'skipped')) {
    tables.push(await loadTable(load, plan, ours.get(plan.name)));
    await load.onProgress(tables.reduce((sum, { copied }) => sum + copied, 0));
  }
  await holdBackChildren(target, tables);
  await target.query(obstacles.map(({ restore }) => restore).join(';'));
  await continueSequences(source, target);
  await target.query('COMMIT');
  return tables;
}

async function loadTable(
  { source, target, plans, column, values }: Load,
  plan: CountedPlan,
  ours: SourceTable | undefined,
): Promise<LoadedTable> {
  if (!ours) throw new Error(`The blueprint has no table ${bare(plan.name)}.`);
  const missing = plan.columns.filter((each) => each !== column && !ours.columns.includes(each));
  if (missing.length > 0) throw new Error(`The blueprint's table ${bare(plan.name)} lacks ${missing.join(', ')}.`);
  const table: LoadedTable = {
    ...plan,
    partitioned: ours.partitioned,
    columns: plan.columns.filter((each) => ours.columns.includes(each)),
    references: [...plan.references, ...ours.references].flatMap((reference) => withinTenant(reference, column)),
    wasEmpty: (await target.query(`SELECT FROM ${plan.name} LIMIT 1`)).rowCount === 0,
    copied: 0,
    identical: 0,
    differing: 0,
    heldBack: 0,
  };
  const columns = table.columns.join();
  if (!columns) return table;

  const destination = table.wasEmpty ? plan.name : await createArrivals(target, table);
  const reading = source.query(copyStreams.to(`COPY (${selectRows(plans, plan, columns, oneOf(values))}) TO STDOUT`));
  const writing = target.query(copyStreams.from(`COPY ${destination} (${columns}) FROM STDIN`));
  await relay(reading, writing);
  if (table.wasEmpty) return { ...table, copied: writing.rowCount };
  return { ...table, ...(await mergeArrivals(target, table, writing.rowCount)) };
}

/** The routing column may have been dropped. A key of it alone names the tenant itself, which is never a stranger. */
function withinTenant({ table, columns, theirs }: Reference, column: string): Reference[] {
  const isKept = (_: string, place: number): boolean => columns[place] !== column;
  return columns.some(isKept) ? [{ table, columns: columns.filter(isKept), theirs: theirs.filter(isKept) }] : [];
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
