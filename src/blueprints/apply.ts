import pg from 'pg';
import { messageOf } from '../platform/errors.js';
import type { Version } from './blueprints.js';

const TIME_LIMIT = '10min';
const LOCK_LIMIT = '10s';

/** A file's own transaction and pg_dump's guards for psql mean nothing here. */
export function tidySql(text: string): string {
  const plain = text.replace(/^\uFEFF/, '').replace(/^\\(un)?restrict \w+\r?$/gm, '');
  const opened = plain.replace(/^((?:\s|--[^\n]*\n)*)(begin|start)( transaction| work)?\s*;/i, '$1');
  return (
    opened === plain
      ? plain
      : opened.replace(/\b(commit|end)( transaction| work)?\s*;?((?:\s|--[^\n]*(?=\n|$))*)$/i, '$3')
  ).trim();
}

/**
 * Applies the versions that a database lacks, and gives the one that it is then at. That number is kept in the
 * database's comment, so it commits with the schema. A new database takes them one by one, as those before it did.
 */
export async function applyVersions(
  client: pg.Client,
  versions: Pick<Version, 'version' | 'sql'>[],
  manner: 'one by one' | 'all or nothing',
): Promise<number> {
  await client.query("SELECT pg_advisory_lock(hashtext('tenantry blueprint')); BEGIN");
  const { rows } = await client.query<{ name: string; comment: string | null }>(`
    SELECT quote_ident(datname) AS name, shobj_description(oid, 'pg_database') AS comment FROM pg_database WHERE datname = current_database()`);
  let current = Number(/^Blueprint version (\d+)$/.exec(rows[0]?.comment ?? '')?.[1] ?? 0);
  for (const { version, sql } of versions.filter((each) => each.version > current)) {
    await client.query(`SET statement_timeout = '${TIME_LIMIT}'; SET lock_timeout = '${LOCK_LIMIT}'`);
    // Inside EXECUTE, the SQL cannot end the transaction.
    await client
      .query(`DO ${pg.escapeLiteral(`BEGIN EXECUTE ${pg.escapeLiteral(sql)}; END`)}`)
      .catch((error: unknown) => {
        throw new VersionFailed(version, sql, error);
      });
    await client.query(`RESET ALL; COMMENT ON DATABASE ${rows[0]?.name} IS 'Blueprint version ${version}'`);
    if (manner === 'one by one') await commit(client, version, sql, 'COMMIT; BEGIN');
    current = version;
  }
  await commit(client, current, '', 'COMMIT');
  return current;
}

/** A deferred constraint is checked only now. */
async function commit(client: pg.Client, version: number, sql: string, statement: string): Promise<void> {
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
    super(
      `Version ${version} failed${line}: ${messageOf(error).replace('EXECUTE of transaction commands is not implemented', 'it runs in one transaction, and may not begin or end another')}`,
    );
  }
}
