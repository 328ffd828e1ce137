import { pipeline } from 'node:stream/promises';
import type pg from 'pg';
import copyStreams from 'pg-copy-streams';
import { EXACT_TEXT } from '../../platform/database/index.js';
import { createStagingTable, holdBackChildren, mergeStagedRows, type LoadedTable } from './merge.js';
import { isUserDefined } from './read-schema.js';
import { oneOf, selectRows, type CountedPlan } from './selection.js';
import { displayName, listSourceTables, type Reference, type SourceTable } from './survey.js';

export interface Load {
  source: pg.Client;
  target: pg.Client;
  plans: CountedPlan[];
  /** The routing column, which the target may lack. */
  column: string;
  values: string[];
  onProgress(rowsCopied: number): Promise<void>;
}

const RELATION = isUserDefined('c', 'relnamespace');

/**
 * What is disabled during a load and restored after it. Rows arrive in any order, so foreign keys are dropped, and
 * adding them back checks every row. Triggers and row security are off so that rows are stored unchanged. Materialized
 * views are refreshed at the end.
 */
const LOAD_GUARDS = `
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
  const { rows: guards } = await target.query<{ lift: string; restore: string }>(LOAD_GUARDS);
  const ours = new Map((await listSourceTables(target)).map((table) => [table.name, table]));
  await target.query(guards.map(({ lift }) => lift).join(';'));
  // The application's functions, which its checks and defaults call, expect the usual search path.
  await target.query('RESET search_path');

  const tables: LoadedTable[] = [];
  for (const plan of plans.filter(({ handling }) => handling !== 'skipped')) {
    tables.push(await loadTable(load, plan, ours.get(plan.name)));
    await load.onProgress(tables.reduce((sum, { copied }) => sum + copied, 0));
  }
  await holdBackChildren(target, tables);
  await target.query(guards.map(({ restore }) => restore).join(';'));
  await continueSequences(source, target);
  await target.query('COMMIT');
  return tables;
}

async function loadTable(
  { source, target, plans, column, values }: Load,
  plan: CountedPlan,
  ours: SourceTable | undefined,
): Promise<LoadedTable> {
  if (!ours) throw new Error(`The blueprint has no table ${displayName(plan.name)}.`);
  const missing = plan.columns.filter((each) => each !== column && !ours.columns.includes(each));
  if (missing.length > 0)
    throw new Error(`The blueprint's table ${displayName(plan.name)} lacks ${missing.join(', ')}.`);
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

  const destination = table.wasEmpty ? plan.name : await createStagingTable(target, table);
  const reading = source.query(copyStreams.to(`COPY (${selectRows(plans, plan, columns, oneOf(values))}) TO STDOUT`));
  const writing = target.query(copyStreams.from(`COPY ${destination} (${columns}) FROM STDIN`));
  await pipeCopy(reading, writing);
  if (table.wasEmpty) return { ...table, copied: writing.rowCount };
  return { ...table, ...(await mergeStagedRows(target, table, writing.rowCount)) };
}

/**
 * A foreign key without the routing column, which may have been dropped. A key on that column alone refers to the
 * tenant's own row, which cannot be an unrelated one, so it is left out.
 */
function withinTenant({ table, columns, referencedColumns }: Reference, column: string): Reference[] {
  const isKept = (_: string, index: number): boolean => columns[index] !== column;
  return columns.some(isKept)
    ? [{ table, columns: columns.filter(isKept), referencedColumns: referencedColumns.filter(isKept) }]
    : [];
}

/**
 * If the target fails, the source's COPY is still read to its end, so that its connection and snapshot can serve the
 * next tenant.
 */
async function pipeCopy(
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

/** Sets each sequence to the source's value, or to its column's last value if that is further along. */
async function continueSequences(source: pg.Client, target: pg.Client): Promise<void> {
  const listing = `SELECT format('%I.%I', schemaname, sequencename) AS name, last_value AS last, increment_by > 0 AS rising FROM pg_sequences`;
  const sourceValues = new Map(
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
      [name, last, sourceValues.get(name)],
    );
  }
}
