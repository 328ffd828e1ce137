import { afterAll, expect, test } from '@jest/globals';
import { created, ok } from '../../support/client.js';
import { createDatabase, eventually, query } from '../../support/database.js';
import { useService } from '../../support/service.js';

const service = useService({ login: 'CREATEDB CREATEROLE', settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
const post = (path, body = {}) => service.platform.post(path, body);
const matching = (pattern) => expect.stringMatching(pattern);
const sources = [];

afterAll(async () => {
  for (const source of sources) await source.drop();
});

/** A blueprint, and a source that `sql` fills. */
async function prepare(name, sql) {
  const source = await createDatabase();
  sources.push(source);
  await query(source.url, sql);
  await created(post('/blueprints', { name }));
  const body = { sourceUrl: source.url, routingField: 'tenant_id', createTenants: true };
  let last;
  return {
    source,
    analyze: () => ok(post(`/blueprints/${name}/imports/analyze`, body)),
    async run(options = {}) {
      const { id } = await ok(post(`/blueprints/${name}/imports`, { ...body, ...options }), 202);
      last = await eventually(async () => {
        const state = await ok(service.platform.get(`/imports/${id}`));
        return state.finishedAt && state;
      });
      return last;
    },
    /** The first column of what a statement gives in a tenant's database. */
    async ask(code, text) {
      const { tenantId } = last.tenants.find(({ tenantCode }) => tenantCode === code);
      const { data } = await ok(service.platform.get(`/tenants/${tenantId}/databases`));
      const rows = await query(data.find(({ blueprint }) => blueprint === name).connectionString, text);
      return rows.map((row) => Object.values(row)[0]);
    },
  };
}

test('of a global table a tenant gets only the rows that its own lead to, unless copyTables names it', async () => {
  const { run, ask } = await prepare(
    'global',
    `CREATE TABLE teams (id int PRIMARY KEY, lead int) PARTITION BY RANGE (id);
    CREATE TABLE teams_low PARTITION OF teams FOR VALUES FROM (0) TO (2);
    CREATE TABLE teams_high PARTITION OF teams DEFAULT;
    CREATE TABLE users (id int PRIMARY KEY, invited_by int REFERENCES users, team int REFERENCES teams);
    CREATE TABLE memberships (tenant_id text, user_id int REFERENCES users);
    CREATE TABLE sessions (user_id int REFERENCES users);
    INSERT INTO teams VALUES (1, 4), (2, 2);
    INSERT INTO users VALUES (1, 3, NULL), (2, NULL, 2), (3, 1, 1), (4, NULL, NULL), (5, 1, NULL);
    ALTER TABLE teams ADD FOREIGN KEY (lead) REFERENCES users;
    INSERT INTO memberships VALUES ('aa', 1), ('aa', 1), ('bb', 2);
    INSERT INTO sessions VALUES (1);`,
  );
  const { error, report } = await run();
  expect(error).toBeNull();
  expect(await ask('aa', 'SELECT id FROM users ORDER BY id')).toEqual([1, 3, 4]);
  expect(await ask('aa', 'SELECT id FROM teams')).toEqual([1]);
  expect(await ask('bb', 'SELECT id FROM users')).toEqual([2]);
  expect(report.tables).toContainEqual({ name: 'users', handling: 'referenced', rows: 5, rowsWithoutValue: 1 });
  for (const warning of [
    /^4 rows of users .* refer to them/,
    /^1 rows of users .* not imported/,
    /^1 rows of sessions/,
  ])
    expect(report.warnings).toContainEqual(matching(warning));

  expect((await run({ copyTables: ['users'] })).error).toBeNull();
  expect(await ask('bb', 'SELECT id FROM users ORDER BY id')).toEqual([1, 2, 3, 4, 5]);
});

test("rows with no value come along when they are referred to or in copyTables, and another tenant's never do", async () => {
  const { run, ask } = await prepare(
    'valueless',
    `CREATE TABLE tags (id int PRIMARY KEY, tenant_id text, parent int REFERENCES tags);
    CREATE TABLE icons (id int PRIMARY KEY, tag int REFERENCES tags);
    CREATE TABLE docs (tenant_id text, tag int REFERENCES tags, icon int REFERENCES icons);
    INSERT INTO tags VALUES (1, NULL, 2), (2, ' ', NULL), (3, NULL, NULL), (4, 'aa', NULL), (5, NULL, NULL), (6, 'bb', NULL);
    INSERT INTO icons VALUES (1, 5), (2, 3);
    INSERT INTO docs VALUES ('aa', 1, 1), ('bb', 4, NULL);`,
  );
  const { tenants, report } = await run();
  expect(tenants).toMatchObject([{ error: null }, { error: matching(/foreign key/) }]);
  expect(await ask('aa', 'SELECT id FROM tags ORDER BY id')).toEqual([1, 2, 4, 5]);
  expect(await ask('aa', 'SELECT id FROM icons')).toEqual([1]);
  expect(report.rowsWithoutValue).toBe(2);

  expect((await run({ copyTables: ['tags'] })).report.rowsWithoutValue).toBe(1);
  expect(await ask('aa', 'SELECT id FROM tags ORDER BY id')).toEqual([1, 2, 3, 4, 5]);
});

test.each([false, true])(
  'a row whose key is taken is reported, and what refers to it is held back (dropRouting: %s)',
  async (dropRouting) => {
    const { run, ask, source } = await prepare(
      `clash-${dropRouting}`,
      `CREATE TABLE orgs (code text PRIMARY KEY, name text);
      CREATE TABLE customers (tenant_id text REFERENCES orgs, id int, name text UNIQUE, PRIMARY KEY (tenant_id, id));
      CREATE TABLE orders (tenant_id text, id int PRIMARY KEY, customer int, FOREIGN KEY (tenant_id, customer) REFERENCES customers);
      CREATE TABLE lines (id int PRIMARY KEY, order_id int REFERENCES orders, part_of int REFERENCES lines);
      INSERT INTO orgs VALUES ('aa', 'old');
      INSERT INTO customers VALUES ('aa', 1, 'same'), ('aa', 2, 'before');
      INSERT INTO orders VALUES ('aa', 1, 2);`,
    );
    await run({ dropRouting });
    await ask('aa', "UPDATE customers SET name = 'stranger' WHERE id = 2");
    await query(
      source.url,
      `UPDATE orgs SET name = 'new';
      INSERT INTO customers VALUES ('aa', 3, 'stranger'), ('aa', 4, 'fresh');
      INSERT INTO orders VALUES ('aa', 2, 2), ('aa', 3, 3), ('aa', 4, 4);
      INSERT INTO lines VALUES (1, 2, NULL), (2, 4, 1), (3, 4, 2), (4, 4, NULL);`,
    );
    const { tenants, report } = await run({ dropRouting });
    expect(tenants).toMatchObject([{ error: null, rowsCopied: 3, rowsSkipped: 2 }]);
    expect(report.conflicts).toMatchObject([
      { tenantCode: 'aa', table: 'customers', rowsDiffering: 2, rowsHeldBack: 0 },
      { table: 'orders', rowsDiffering: 0, rowsHeldBack: 2 },
      { table: 'orgs', rowsDiffering: 1 },
      { table: 'lines', rowsHeldBack: 3 },
    ]);
    expect(report.warnings).toContainEqual(matching(/^2 rows of customers .* same key and different content/));
    expect(report.warnings).toContainEqual(matching(/^2 rows of orders .* refer to/));
    expect(await ask('aa', 'SELECT id FROM orders ORDER BY id')).toEqual([1, 4]);
    expect(await ask('aa', 'SELECT id FROM lines')).toEqual([4]);
  },
);

test('dropRouting keeps one-row keys, leaves tables usable, and names the policies and functions that it breaks', async () => {
  const sql = `
    CREATE TABLE settings (tenant_id int PRIMARY KEY, theme text);
    CREATE TABLE cards (tenant_id int REFERENCES settings, is_default boolean);
    CREATE UNIQUE INDEX one_default ON cards (tenant_id DESC) WHERE is_default;
    CREATE TABLE quotas (tenant_id int, size int, UNIQUE NULLS NOT DISTINCT (tenant_id) INCLUDE (size));
    CREATE FUNCTION counted() RETURNS bigint LANGUAGE sql AS 'SELECT count(Tenant_Id) FROM cards';
    CREATE FUNCTION harmless(other_tenant_id int) RETURNS int LANGUAGE sql AS 'SELECT other_tenant_id';
    INSERT INTO settings VALUES (7, 'dark');
    INSERT INTO cards VALUES (7, true), (7, false), (7, false);
    INSERT INTO quotas VALUES (7, 1);`;
  const security = `
    ALTER TABLE settings ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
    ALTER TABLE cards ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
    CREATE POLICY own ON settings USING (tenant_id = 7);
    CREATE POLICY own ON cards USING (tenant_id = 7);
    CREATE POLICY defaults ON cards AS RESTRICTIVE USING (is_default);`;
  const { run, ask, source } = await prepare('dropped', sql);
  await created(post('/blueprints/dropped/versions', { sourceUrl: source.url }));
  await created(post('/blueprints/dropped/versions', { sql: security }));
  expect((await run({ dropRouting: true })).report.warnings).toEqual([
    matching(/policy own on public.cards/),
    matching(/policy own on public.settings/),
    matching(/Only restrictive policies are left on public.cards/),
    matching(/turned off on public.settings/),
    matching(/function public.counted\(\) mentions tenant_id/),
  ]);

  await query(source.url, "UPDATE settings SET theme = 'light'");
  expect((await run({ dropRouting: true })).report.conflicts).toMatchObject([{ table: 'settings', rowsDiffering: 1 }]);
  expect(await ask('tenant-7', 'SELECT theme FROM settings')).toEqual(['dark']);
  expect(await ask('tenant-7', 'TABLE cards')).toEqual([true]);
  await expect(ask('tenant-7', 'INSERT INTO cards VALUES (true)')).rejects.toThrow(/one_default/);
  await expect(ask('tenant-7', 'INSERT INTO quotas VALUES (2)')).rejects.toThrow(/unique/);
});

test('values that land on one tenant are named in the analysis', async () => {
  const { analyze } = await prepare(
    'merged',
    "CREATE TABLE notes (tenant_id text); INSERT INTO notes VALUES ('Ca'), ('ca'), ('8'), ('tenant-8'), ('alone')",
  );
  expect((await analyze()).warnings).toEqual([
    matching(/"(Ca", "ca|ca", "Ca)" all name the tenant ca,/),
    matching(/all name the tenant tenant-8,/),
  ]);
});

test('a version that makes its transaction read-only, or names a role, is refused with the reason', async () => {
  await created(post('/blueprints', { name: 'refused' }));
  const refusal = async (sql) => (await ok(post('/blueprints/refused/versions', { sql }), 422)).message;
  expect(await refusal('set transaction read only')).toMatch(/read-only/);
  for (const role of ['app', service.database.name])
    expect(await refusal(`CREATE TABLE a (); ALTER TABLE a OWNER TO ${role}`)).toContain('pg_dump -s -O -x');
});
