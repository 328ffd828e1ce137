import { withConnection, withDatabaseName } from './built.js';

const TABLES = `
  SELECT format('%I.%I', schemaname, tablename) AS name FROM pg_tables
  WHERE schemaname NOT IN ('pg_catalog', 'information_schema') ORDER BY 1`;

function rowsOfDatabase(url) {
  return withConnection(url, async (client) => {
    const { rows: tables } = await client.query(TABLES);
    const selects = tables.map(({ name }) => `SELECT '${name} ' || to_json(each) AS line FROM ${name} each`);
    return (await client.query(selects.join(' UNION ALL '))).rows.map(({ line }) => line);
  });
}

/** Every row of every table, in the main database and in the tenant's own, as a superuser sees it. One line a row. */
export async function dumpOf({ superuserUrl }, tenant) {
  const own = withDatabaseName(superuserUrl, `tenantry_${tenant.id.replaceAll('-', '')}`);
  const urls = tenant.isolationLevel === 'dedicated_database' ? [superuserUrl, own] : [superuserUrl];
  return (await Promise.all(urls.map(rowsOfDatabase))).flat();
}

export const linesWith = (dump, ...words) =>
  dump.filter((line) => words.some((word) => line.toLowerCase().includes(word.toLowerCase())));

export const tablesOf = (lines) => [...new Set(lines.map((line) => /\.(\w+) /.exec(line)[1]))].sort();
