import { randomBytes } from 'node:crypto';
import { withConnection, withDatabaseName } from './built.js';

const serverUrl = process.env.TEST_DATABASE_URL;

export async function query(url, text, values = []) {
  return withConnection(url, async (client) => (await client.query(text, values)).rows);
}

/** A new database. `login` holds the attributes of its owner, who by default is no superuser. */
export async function createDatabase(login = 'CREATEDB') {
  const name = `test_${randomBytes(6).toString('hex')}`;
  await query(serverUrl, `CREATE ROLE ${name} LOGIN PASSWORD '${name}' ${login}`);
  await query(serverUrl, `CREATE DATABASE ${name} OWNER ${name}`);
  const superuserUrl = withDatabaseName(serverUrl, name);

  /** Gives `work` a function that runs statements on one tenant's store, all through one connection. */
  function withStore(tenant, work) {
    const own = `tenantry_${tenant.id.replaceAll('-', '')}`;
    const url = tenant.isolationLevel === 'dedicated_database' ? withDatabaseName(serverUrl, own) : superuserUrl;
    const schema = tenant.isolationLevel === 'shared_schema' ? 'tenantry_shared' : own;
    return withConnection(url, async (client) => {
      await client.query(`SET search_path = ${schema}; SET tenantry.tenant_id = '${tenant.id}'`);
      return work(async (text, values = []) => (await client.query(text, values)).rows);
    });
  }

  return {
    name,
    url: superuserUrl.replace(/\/\/([^/]*@)?/, `//${name}:${name}@`),
    superuserUrl,
    /** Runs as a superuser, and so bypasses row security. */
    query: (text, values = []) => query(superuserUrl, text, values),
    /** The same, on the tables of one tenant's store. */
    queryStore: (tenant, text, values = []) => withStore(tenant, (run) => run(text, values)),
    withStore,
    async drop() {
      const owners =
        'SELECT $1::text::regrole::oid UNION SELECT roleid FROM pg_auth_members WHERE member = $1::text::regrole';
      const owned = await query(serverUrl, `SELECT datname FROM pg_database WHERE datdba IN (${owners})`, [name]);
      for (const { datname } of owned) await query(serverUrl, `DROP DATABASE ${datname} WITH (FORCE)`);
      await query(serverUrl, `DROP ROLE ${name}`);
    },
  };
}

/** Polls until `check` gives something truthy, for what another process or a job does in its own time. */
export async function eventually(check, attempts = 600) {
  for (let attempt = 0; attempt < attempts; attempt++) {
    const result = await check();
    if (result) return result;
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  throw new Error(`It never came true: ${check}`);
}
