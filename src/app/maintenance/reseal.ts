import sql, { raw } from 'sql-template-tag';
import type { Vault } from '../../platform/crypto/index.js';
import type { Db } from '../../platform/database/index.js';

const BATCH = 500;

interface SealedColumn {
  table: string;
  column: string;
  owner: string;
}

/**
 * Re-encrypts every secret in a schema under the vault's current key, and returns how many. It finds them by the
 * `sealed_` prefix of their columns.
 */
export async function reseal(db: Db, vault: Vault, schema?: string): Promise<number> {
  const columns = await db.query<SealedColumn>(sql`
    SELECT attrelid::regclass::text AS "table", quote_ident(attname) AS "column",
           coalesce((SELECT 'id' FROM pg_attribute own WHERE own.attrelid = relation.oid AND own.attname = 'id'), 'tenant_id') AS owner
    FROM pg_class relation JOIN pg_attribute ON attrelid = relation.oid
    WHERE relnamespace = coalesce(${schema}::text, current_schema())::regnamespace AND relkind = 'r' AND starts_with(attname, 'sealed_')`);
  let count = 0;
  for (const column of columns) count += await resealColumn(db, vault, column);
  return count;
}

async function resealColumn(db: Db, vault: Vault, names: SealedColumn): Promise<number> {
  const table = raw(names.table);
  const column = raw(names.column);
  const owner = raw(names.owner);
  for (let count = 0, last = '00000000-0000-0000-0000-000000000000'; ;) {
    const rows = await db.query<{ owner: string; sealed: string }>(
      sql`
        SELECT ${owner} AS owner, ${column} AS sealed FROM ${table}
        WHERE ${owner} > ${last} AND NOT starts_with(${column}, ${vault.keyId}) ORDER BY 1 LIMIT ${BATCH}`,
      { adHoc: true },
    );
    if (rows.length === 0) return count;
    const fresh = rows.map((row) => ({ ...row, sealed: vault.seal(vault.open(row.sealed, row.owner), row.owner) }));
    await db.query(
      sql`
        UPDATE ${table} SET ${column} = fresh.sealed
        FROM json_to_recordset(${JSON.stringify(fresh)}) AS fresh (owner uuid, sealed text) WHERE ${owner} = fresh.owner`,
      { adHoc: true },
    );
    count += rows.length;
    last = rows.at(-1)?.owner ?? last;
  }
}
