import pg from 'pg';
import { messageOf } from '../../platform/core/index.js';
import type { Version } from './blueprints.js';

const TIME_LIMIT = '10min';
const LOCK_LIMIT = '10s';
const ROLE_ERROR =
  /^(role ".*" does not exist|must be (able to SET ROLE|member of role)|permission denied to (set session authorization|change default privileges))/;

/**
 * Strips a file's outer BEGIN and COMMIT, since we run it in our own transaction, and pg_dump's `\restrict` lines,
 * which only psql understands.
 */
export function tidySql(text: string): string {
  const plain = text.replace(/^\uFEFF/, '').replace(/^\\(un)?restrict \w+\r?$/gm, '');
  const opened = plain.replace(/^((?:\s|--[^\n]*\n)*)(begin|start)( transaction| work)?\s*;/i, '$1');
  return (
    opened === plain
      ? plain
      : opened.replace(/\b(commit|end)( transaction| work)?\s*;?((?:\s|--[^\n]*(?=\n|$))*)$/i, '$3')
  ).trim();
}

export function versionInComment(comment: string | null | undefined): number {
  return Number(/^Blueprint version (\d+)$/.exec(comment ?? '')?.[1] ?? 0);
}

/**
 * Applies the versions that a database lacks, and returns its new version. The number is stored in the database's
 * comment, so it commits together with the schema. A new database commits each version separately, since a version may
 * depend on the one before it being committed.
 */
export async function applyVersions(
  client: pg.Client,
  versions: Pick<Version, 'version' | 'sql'>[],
  commitMode: 'one by one' | 'all or nothing',
): Promise<number> {
  await client.query("SELECT pg_advisory_lock(hashtext('tenantry blueprint')); BEGIN");
  const { rows } = await client.query<{ name: string; comment: string | null }>(`
    SELECT quote_ident(datname) AS name, shobj_description(oid, 'pg_database') AS comment FROM pg_database WHERE datname = current_database()`);
  let current = versionInComment(rows[0]?.comment);
  for (const { version, sql } of versions.filter((each) => each.version > current)) {
    await client.query(`SET statement_timeout = '${TIME_LIMIT}'; SET lock_timeout = '${LOCK_LIMIT}'`);
    // Inside EXECUTE, the SQL cannot end the transaction.
    await runForVersion(client, version, sql, `DO ${pg.escapeLiteral(`BEGIN EXECUTE ${pg.escapeLiteral(sql)}; END`)}`);
    await runForVersion(
      client,
      version,
      sql,
      `RESET ALL; COMMENT ON DATABASE ${rows[0]?.name} IS 'Blueprint version ${version}'`,
    );
    if (commitMode === 'one by one') await runForVersion(client, version, sql, 'COMMIT; BEGIN');
    current = version;
  }
  await runForVersion(client, current, '', 'COMMIT');
  return current;
}

/**
 * A failure after the version's own SQL is blamed on the version too: it may have deferred a constraint or made the
 * transaction read-only.
 */
async function runForVersion(client: pg.Client, version: number, sql: string, statement: string): Promise<void> {
  await client.query(statement).catch((error: unknown) => {
    throw new VersionFailed(version, sql, error);
  });
}

export class VersionFailed extends Error {
  constructor(version: number, sql: string, error: unknown) {
    const { internalPosition, internalQuery } = error as pg.DatabaseError;
    const line =
      internalPosition && internalQuery === sql
        ? ` at line ${sql.slice(0, Number(internalPosition)).split('\n').length}`
        : '';
    super(`Version ${version} failed${line}: ${reasonOf(error)}`);
  }
}

function reasonOf(error: unknown): string {
  const message = messageOf(error);
  if (message === 'EXECUTE of transaction commands is not implemented')
    return 'it runs in one transaction, and may not begin or end another';
  if (message === 'cannot execute COMMENT in a read-only transaction')
    return 'it may not make its transaction read-only';
  if (ROLE_ERROR.test(message))
    return `${message}. Each database has a login of its own, so leave out owners and grants: pg_dump -s -O -x`;
  return message;
}
