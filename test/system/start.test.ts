import { once } from 'node:events';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import pg from 'pg';
import { ADMIN_KEY, client, created, newTenant, ok } from '../support/client.js';
import { createDatabase, eventually } from '../support/database.js';
import { useProcesses } from '../support/process.js';
import { MASTER_KEY, useService } from '../support/service.js';

const { launch, folder } = useProcesses();
const on = (database) => ({
  DATABASE_URL: database.url,
  TENANTRY_MASTER_KEY: MASTER_KEY,
  TENANTRY_ADMIN_KEY: ADMIN_KEY,
});

async function expectOneLine(started, pattern) {
  const { code, stderr } = await started.ended;
  expect(stderr.trim().split('\n')).toEqual([expect.stringMatching(pattern)]);
  expect(code).toBe(1);
}

/** Holds a lock on a table until `release`, and tells when someone waits for it. */
async function holdTable(database, table) {
  const holder = new pg.Client(database.superuserUrl);
  await holder.connect();
  await holder.query(`BEGIN; LOCK ${table}`);
  const waiters = () => database.query('SELECT FROM pg_locks WHERE NOT granted AND relation = $1::regclass', [table]);
  return { blocked: () => eventually(async () => (await waiters()).length), release: () => holder.end() };
}

test('the embedded database starts, refuses a second process, survives kill -9 and stops with SIGTERM', async () => {
  const cwd = folder();
  const pidFile = join(cwd, '.tenantry/postgres/postmaster.pid');
  const first = launch({}, { cwd });
  const url = await first.ready();
  const key = /Platform key: (\S+)/.exec(first.output.stdout)[1];
  const { tenant } = await created(client(url, key).post('/api/v1/tenants', { name: 'Kept' }));
  expect(statSync(join(cwd, '.tenantry')).mode & 0o077).toBe(0);
  await expectOneLine(launch({}, { cwd }), /Another Tenantry is using/);
  await ok(client(url).get('/readyz'));

  await first.stop('SIGKILL');
  const second = launch({}, { cwd });
  await ok(client(await second.ready(), key).get(`/api/v1/tenants/${tenant.id}`));
  expect(second.output.stdout).not.toContain(key);

  process.kill(parseInt(readFileSync(pidFile, 'utf8')), 'SIGKILL');
  await second.stop('SIGKILL');
  const third = launch({}, { cwd });
  await ok(client(await third.ready(), key).get(`/api/v1/tenants/${tenant.id}`));
  expect((await third.stop()).code).toBe(0);
  expect(existsSync(pidFile)).toBe(false);
});

test.each([
  [{ PORT: 'http' }, /PORT: must be a number/],
  [{ TENANTRY_ADMIN_KEY: 'short' }, /TENANTRY_ADMIN_KEY: must have 32/],
  [{ DATABASE_URL: 'postgres://127.0.0.1/x' }, /TENANTRY_MASTER_KEY is required/],
])('the settings %j end the start with one line', (settings, pattern) => expectOneLine(launch(settings), pattern));

test('.env is read, also as Windows saves it', async () => {
  const cwd = folder();
  writeFileSync(join(cwd, '.env'), Buffer.from('\ufeffTENANTRY_TRUST_PROXY = "every one" \r\n', 'utf16le'));
  await expectOneLine(launch({}, { cwd }), /TENANTRY_TRUST_PROXY: must be/);
});

test('a busy port, and then an unreachable database, end the start with one line that has no password', async () => {
  const squatter = createServer().listen(0, '127.0.0.1');
  await once(squatter, 'listening');
  const { port } = squatter.address();
  await expectOneLine(launch({ PORT: port }), /is in use/);
  await once(squatter.close(), 'close');
  await expectOneLine(
    launch(on({ url: `postgres://me:hunter22@127.0.0.1:${port}/x` })),
    /^(?!.*hunter22).*DATABASE_URL.*ECONNREFUSED/,
  );
});

describe('on an empty database', () => {
  let database;
  beforeAll(async () => void (database = await createDatabase()));
  afterAll(() => database.drop());

  test('two instances that start at once migrate once, and another master key is then refused', async () => {
    await Promise.all([launch(on(database)).ready(), launch(on(database)).ready()]);
    for (const schema of ['tenantry', 'tenantry_shared']) {
      const counts = await database.query(`SELECT DISTINCT count(*)::int FROM ${schema}.migrations GROUP BY name`);
      expect(counts).toEqual([{ count: 1 }]);
    }
    await expectOneLine(launch({ ...on(database), TENANTRY_MASTER_KEY: `other ${MASTER_KEY}` }), /not the master key/);
  });
});

describe('beside a running instance', () => {
  const service = useService();

  test('SIGTERM lets a request under way finish', async () => {
    const started = launch(on(service.database));
    const url = await started.ready();
    const acme = await newTenant(url);
    const table = await holdTable(service.database, 'tenantry_shared.users');
    const creating = acme.scim.user();
    await table.blocked();
    const stopping = started.stop();
    await eventually(() =>
      client(url)
        .get('/healthz')
        .then(
          () => false,
          () => true,
        ),
    );
    await table.release();
    expect((await creating).id).toBeDefined();
    expect((await stopping).code).toBe(0);
  });

  test('a bootstrap killed between its two planes leaves no tenant, can be repeated at once, and is swept up', async () => {
    const started = launch(on(service.database));
    const api = client(`${await started.ready()}/api/v1`, ADMIN_KEY);
    const fields = { name: 'Half', code: 'half', ownerEmail: 'half@example.com', admin: { email: 'half@example.com' } };
    // The store has been filled by the time the tenant's row is updated, and this holds that update.
    await service.database.query(`
      CREATE TABLE public.gate ();
      CREATE FUNCTION public.pass() RETURNS trigger SECURITY DEFINER LANGUAGE plpgsql
        AS 'BEGIN PERFORM FROM public.gate; RETURN NEW; END';
      CREATE TRIGGER gate BEFORE UPDATE OF status ON tenantry.tenants FOR EACH ROW EXECUTE FUNCTION public.pass()`);
    const table = await holdTable(service.database, 'public.gate');
    const dying = api.post('/tenants/bootstrap', fields).catch(() => 'died');
    await table.blocked();
    await started.stop('SIGKILL');
    await table.release();
    expect(await dying).toBe('died');

    const admins = () =>
      service.database.query(`SELECT tenant_id FROM tenantry_shared.users WHERE name_key = 'half@example.com'`);

    expect((await ok(service.platform.get('/tenants?search=half'))).data).toEqual([]);
    const { id } = await service.newTenant(fields);
    expect(await admins()).toHaveLength(2);
    service.clock.advance(100 * 365 * 86_400);
    await service.runJob('sweep_orphans');
    expect(await admins()).toEqual([{ tenant_id: id }]);
  });
});

test("the service outlives a connection that is lost while a job's outcome is recorded", async () => {
  const database = await createDatabase();
  const service = launch(on(database));
  const url = await service.ready();
  await database.query(`
    CREATE FUNCTION hang_up() RETURNS trigger LANGUAGE plpgsql AS
      'BEGIN PERFORM pg_terminate_backend(pg_backend_pid()); RETURN OLD; END';
    CREATE TRIGGER hang_up BEFORE DELETE ON tenantry_jobs._private_jobs FOR EACH ROW EXECUTE FUNCTION hang_up();
    SELECT tenantry_jobs.add_job('sweep_deliveries')`);
  await eventually(() => service.output.stdout.includes('a query that nobody waited for'));
  await ok(client(url).get('/readyz'));
  expect((await service.stop()).code).toBe(0);
  await database.drop();
});
