import pg from 'pg';
import type { Clock } from '../platform/clock.js';
import type { Db } from '../platform/database/transaction.js';
import { invalidField, messageOf } from '../platform/errors.js';
import { applyVersions, VersionFailed } from './apply.js';
import { insertVersion, listVersions, type Version } from './blueprints.js';
import type { AppDatabases } from './databases.js';
import { listLeftBehind, own, readDefinitions, type Definition } from './read-schema.js';

const PREAMBLE = 'SET LOCAL check_function_bodies = off';

export interface VersionDependencies {
  control: Db;
  clock: Clock;
  appDatabases: AppDatabases;
}

type Draft = Pick<Version, 'sql' | 'warnings'>;

/** `write` is given a scratch database at the newest version. What it writes is tried there, and only then accepted. */
async function addVersion(
  { control, clock, appDatabases }: VersionDependencies,
  name: string,
  field: string,
  write: (scratch: pg.Client) => Promise<Draft | undefined>,
): Promise<Version | undefined> {
  const earlier = await listVersions(control, name);
  const version = earlier.length + 1;
  const draft = await appDatabases
    .withScratch(async (scratch) => {
      await applyVersions(scratch, earlier, 'one by one');
      await scratch.query(`BEGIN; SET LOCAL search_path = ''; ${PREAMBLE}`);
      const written = await write(scratch);
      await scratch.query('ROLLBACK');
      if (written) await applyVersions(scratch, [{ version, sql: written.sql }], 'all or nothing');
      return written;
    })
    .catch((error: unknown) => {
      throw error instanceof VersionFailed ? invalidField(field, error.message) : error;
    });
  return draft && insertVersion(control, name, { ...draft, version, createdAt: clock.now() });
}

export async function addSql(dependencies: VersionDependencies, name: string, sql: string): Promise<Version> {
  return (await addVersion(dependencies, name, 'sql', async () => ({ sql, warnings: [] }))) as Version;
}

/** It adds the objects that the blueprint does not have yet. */
export async function addFromSource(
  dependencies: VersionDependencies,
  name: string,
  source: pg.Client,
): Promise<Version> {
  const [definitions, leftBehind] = [await readDefinitions(source), await listLeftBehind(source)];
  const version = await addVersion(dependencies, name, 'sourceUrl', async (scratch) => {
    const existing = new Map((await readDefinitions(scratch)).map(({ label, sql }) => [label, sql]));
    const { made, warnings } = await tryEach(
      scratch,
      definitions.filter(({ label }) => !existing.has(label)),
    );
    const differing = definitions.filter(({ label, sql }) => (existing.get(label) ?? sql) !== sql);
    warnings.push(
      ...differing.map(
        ({ label }) => `Not carried over: the changes to the ${label}, which the blueprint has already.`,
      ),
    );
    if (made.length === 0)
      throw invalidField('sourceUrl', ['has nothing that the blueprint lacks and can take.', ...warnings].join(' '));
    return { sql: scriptOf(made), warnings: [...leftBehind, ...warnings] };
  });
  return version as Version;
}

/** Drops a column everywhere, and rebuilds without it what went with it. Undefined when no table has it. */
export function addWithoutColumn(
  dependencies: VersionDependencies,
  name: string,
  column: string,
): Promise<Version | undefined> {
  return addVersion(dependencies, name, 'dropRouting', async (scratch) => {
    const before = await readDefinitions(scratch);
    const { rows } = await scratch.query<{ sql: string; quoted: string }>(
      `SELECT format('ALTER TABLE %s DROP COLUMN %I CASCADE', c.oid::regclass, attname) AS sql, quote_ident(attname) AS quoted
       FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attname = $1 AND attinhcount = 0
       WHERE ${own('c', 'relnamespace')} AND relkind IN ('r', 'p') ORDER BY c.oid`,
      [column],
    );
    if (!rows[0]) return undefined;
    const { quoted } = rows[0];
    const drops = rows.map(({ sql }) => sql);
    await scratch.query(drops.join(';')).catch((error: unknown) => {
      throw invalidField('dropRouting', messageOf(error));
    });
    const left = new Set((await readDefinitions(scratch)).map(({ label }) => label));
    // A key or index of that column alone has nothing left to hold.
    const lost = before.filter(({ label, sql }) => !left.has(label) && !isOnlyOf(sql, quoted));
    const { made, warnings } = await tryEach(
      scratch,
      lost.map(({ label, sql }) => ({ label, sql: withoutColumn(sql, quoted) })),
    );
    return { sql: scriptOf([...drops, ...made]), warnings };
  });
}

function isOnlyOf(definition: string, column: string): boolean {
  return new RegExp(`(KEY|UNIQUE|USING \\w+) \\(${literally(column)}\\)`).test(definition);
}

/** Works on PostgreSQL's own, regular way of writing a definition. Whatever this gets wrong fails on the scratch database. */
function withoutColumn(definition: string, column: string): string {
  const item = `(?:(?:\\w+|"[^"]+")\\.)?${literally(column)}(?: DESC)?(?: NULLS \\w+)?`;
  return definition
    .replace(new RegExp(`\\(${item} = ${item}\\)`, 'g'), 'true')
    .replace(new RegExp(`(?<=SELECT |BY |[(,]\\s*)${item},\\s*`, 'g'), '')
    .replace(new RegExp(`,\\s*${item}(?=\\)|\\n|$)`, 'g'), '')
    .replace(new RegExp(`\\s+(GROUP BY ${item}(?=\\n|$)|INCLUDE \\(${item}\\))`, 'g'), '');
}

function literally(text: string): string {
  return text.replace(/[^\w"]/g, '\\$&');
}

/** One may depend on a later one, so those that fail are tried again while any other succeeds. */
async function tryEach(scratch: pg.Client, definitions: Definition[]): Promise<{ made: string[]; warnings: string[] }> {
  const made: string[] = [];
  for (let waiting = definitions; ;) {
    const failures: (Definition & { reason: string })[] = [];
    for (const definition of waiting) {
      await scratch.query('SAVEPOINT attempt');
      try {
        await scratch.query(`${definition.sql}; RELEASE attempt`);
        made.push(definition.sql);
      } catch (error) {
        if (!(error instanceof pg.DatabaseError)) throw error;
        await scratch.query('ROLLBACK TO attempt; RELEASE attempt');
        failures.push({ ...definition, reason: error.message });
      }
    }
    if (failures.length === waiting.length)
      return { made, warnings: failures.map(({ label, reason }) => `Not carried over: the ${label} (${reason}).`) };
    waiting = failures;
  }
}

function scriptOf(statements: string[]): string {
  return [PREAMBLE, ...statements].map((statement) => `${statement};\n`).join('\n');
}
