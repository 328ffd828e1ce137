import { withConnection, withUntrustedDatabase } from '../database/index.js';

/** The catalog is written directly, since ALTER TABLE cannot reach the columns of views, types and indexes. */
const CLEAR = `
  UPDATE pg_attribute
  SET attoptions = (SELECT array_agg(option) FROM unnest(attoptions) option WHERE NOT starts_with(option, 'pg_attver='))
  WHERE attoptions::text LIKE '%pg\\_attver=%'`;

/**
 * Version 0.1.0 ran a third party's build of PostgreSQL, which gave each column the option `pg_attver`. Stock PostgreSQL
 * reads such a cluster, but refuses every table of a dump of it. This can be repeated.
 */
export function clearForeignMarks(superuserUrl: string): Promise<void> {
  return withConnection(superuserUrl, async (client) => {
    await client.query('ALTER DATABASE template0 ALLOW_CONNECTIONS true');
    const { rows } = await client.query<{ name: string }>(
      'SELECT datname AS name FROM pg_database WHERE datallowconn AND datconnlimit <> -2',
    );
    for (const { name } of rows)
      await withConnection(withUntrustedDatabase(superuserUrl, name), (database) => database.query(CLEAR));
    await client.query('ALTER DATABASE template0 ALLOW_CONNECTIONS false');
  });
}
