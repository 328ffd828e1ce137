import type pg from 'pg';
import { invalidField, type Clock } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { applyVersions, VersionFailed } from './apply.js';
import { insertVersion, listVersions, type Version } from './blueprints.js';
import type { AppDatabases } from './databases.js';
import { dropColumn } from './drop-column.js';
import { listLeftBehind, readDefinitions } from './read-schema.js';
import { tryEach } from './try-each.js';

const PREAMBLE = 'SET LOCAL check_function_bodies = off';

export interface VersionDependencies {
  control: ControlDb;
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
    const dropped = await dropColumn(scratch, column);
    return dropped && { sql: scriptOf(dropped.made), warnings: dropped.warnings };
  });
}

function scriptOf(statements: string[]): string {
  return [PREAMBLE, ...statements].map((statement) => `${statement};\n`).join('\n');
}
