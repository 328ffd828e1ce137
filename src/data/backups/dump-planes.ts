import type pg from 'pg';
import { controlPlane } from '../../../migrations/planes.js';
import { JOB_SCHEMA } from '../../platform/jobs/index.js';
import { MOVE_JOB, OLD_COPY_JOB } from '../isolation/index.js';
import { copyOut, listTables, lockUnchanged, rowsOf, SnapshotOutdated, withOwnLocks, type Table } from './copy.js';
import type { Item } from './format.js';
import type { Store } from './snapshots.js';

/** These are about this server's processes and leftovers. Restored, they could make a sweep drop the original's stores. */
const LEFT_OUT = ['migrations', 'job_workers', 'orphan_stores', 'changed_rows'];

const QUEUED_JOBS = `
  SELECT task_identifier, payload, queue_name, jobs.run_at, jobs.max_attempts - jobs.attempts + (jobs.locked_at IS NOT NULL)::int, jobs.key
  FROM ${JOB_SCHEMA}.jobs JOIN ${JOB_SCHEMA}._private_jobs USING (id)
  WHERE (jobs.attempts < jobs.max_attempts OR jobs.locked_at IS NOT NULL) AND task_identifier NOT IN ('${MOVE_JOB}', '${OLD_COPY_JOB}')
  ORDER BY id`;

export async function* dumpControlPlane(client: pg.Client): AsyncGenerator<Item> {
  yield { kind: 'control', migrations: await migrationsIn(client, controlPlane.schema) };
  for (const table of await tablesIn(client, controlPlane.schema)) {
    const condition = table.shortName === 'app_databases' ? 'WHERE ready' : '';
    yield* dumpTable(client, table, () => copyOut(client, rowsOf({ ...table, condition })));
  }
  yield { kind: 'jobs' };
  yield* copyOut(client, QUEUED_JOBS);
  yield { kind: 'end' };
}

/** Row security binds the owner too, so each tenant's rows are read by themselves. */
export async function* dumpStore(client: pg.Client, { schema, ...store }: Store): AsyncGenerator<Item> {
  // As in `enter_tenant`: by the statistics, a scan of the whole table would look as good as the tenant's index.
  await client.query('SET row_security = on; SET enable_seqscan = off; SET plan_cache_mode = force_generic_plan');
  const tables = await tablesIn(client, schema);
  await client.query('SAVEPOINT survey');
  const migrations = await migrationsIn(client, schema);
  const tenantsByTable = await findTenantsWithRows(client, tables, store.tenantIds);
  await client.query('ROLLBACK TO survey; RELEASE survey');
  if (tenantsByTable.get('tenant_epoch')?.length !== store.tenantIds.length)
    throw new SnapshotOutdated(`A tenant is missing from its store, ${schema}.`);

  yield { ...store, migrations };
  for (const table of tables) {
    yield* dumpTable(client, table, async function* () {
      for (const id of tenantsByTable.get(table.shortName) ?? []) {
        await actAs(client, id);
        yield* copyOut(client, rowsOf({ ...table, condition: `WHERE tenant_id = '${id}'` }));
      }
    });
  }
  yield { kind: 'end' };
}

function dumpTable(client: pg.Client, table: Table, rows: () => AsyncIterable<Buffer>): AsyncGenerator<Item> {
  return withOwnLocks(client, async function* (): AsyncGenerator<Item> {
    await lockUnchanged(client, [table]);
    yield { kind: 'table', name: table.shortName, columns: table.columns };
    yield* rows();
  });
}

/** Most tenants have rows in few tables, and one question for each saves dozens of empty copies. */
async function findTenantsWithRows(
  client: pg.Client,
  tables: Table[],
  tenantIds: string[],
): Promise<Map<string, string[]>> {
  const found = new Map(tables.map(({ shortName }) => [shortName, [] as string[]]));
  const tests = tables.map(
    ({ name, shortName }) => `(SELECT '${shortName}' FROM ${name} WHERE tenant_id = $1 LIMIT 1)`,
  );
  const query = {
    text: `SELECT ARRAY[${tests.join()}]::text[] AS names`,
    ...(tenantIds.length > 1 && { name: 'survey' }),
  };
  for (const id of tenantIds) {
    await actAs(client, id);
    const { rows } = await client.query<{ names: (string | null)[] }>(query, [id]);
    for (const name of rows[0]?.names ?? []) if (name) found.get(name)?.push(id);
  }
  return found;
}

function actAs(client: pg.Client, tenantId: string): Promise<unknown> {
  return client.query(`SET tenantry.tenant_id = '${tenantId}'`);
}

async function tablesIn(client: pg.Client, schema: string): Promise<Table[]> {
  const tables = await listTables(client, schema);
  if (tables.length === 0) throw new SnapshotOutdated(`The schema ${schema} is missing.`);
  return tables.filter(({ shortName }) => !LEFT_OUT.includes(shortName));
}

async function migrationsIn(client: pg.Client, schema: string): Promise<string[]> {
  const { rows } = await client.query<{ name: string }>(`SELECT name FROM ${schema}.migrations ORDER BY id`);
  return rows.map(({ name }) => name);
}
