import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { accountsOf } from '../../support/accounts.js';
import { created, ok, scimClient, times } from '../../support/client.js';
import { createDatabase, eventually } from '../../support/database.js';
import { useService } from '../../support/service.js';

const service = useService({ instances: 2 });
let second;

beforeAll(async () => {
  second = await createDatabase();
  await created(service.platform.post('/database-servers', { name: 'Second', url: second.url }));
});
afterAll(() => second.drop());

const tryMove = (tenant, targetLevel, more = {}) =>
  service.platform.post('/isolation/migrate', { tenantId: tenant.id, targetLevel, ...more });
const ended = ({ id }) =>
  eventually(async () => {
    const move = await ok(service.platform.get(`/isolation/migrations/${id}`));
    return move.finishedAt && move;
  });
const move = async (tenant, targetLevel, more = {}) =>
  ended(await ok(tryMove(tenant, targetLevel, { allowDowngrade: true, ...more }), 202));

async function storesOf({ id }) {
  const name = `tenantry_${id.replaceAll('-', '')}%`;
  const inDatabase = `SELECT 'schema' AS kind FROM pg_namespace WHERE nspname LIKE $1 UNION ALL SELECT 'rows' FROM tenantry_shared.roles WHERE tenant_id = $2`;
  const databases = "SELECT 'database' AS kind FROM pg_database WHERE datname LIKE $1";
  const rows = [
    ...(await service.database.query(inDatabase, [name, id])),
    ...(await service.database.query(databases, [name])),
  ];
  return [...new Set(rows.map(({ kind }) => kind))];
}

test('a tenant moves up, up, away and down under writes through two instances, and nothing fails or differs', async () => {
  const acme = await service.newTenant();
  const session = await accountsOf(service, acme).signedIn();
  const group = await acme.scim.group();
  const titles = new Map([[session.user.id, undefined]]);
  const polled = [];
  let moving = true;

  async function write(scim) {
    for (let iteration = 0; moving; iteration++) {
      const user = await scim.user();
      await ok(scim.patchGroup(group, { op: 'add', path: 'members', value: [{ value: user.id }] }), 204);
      await ok(scim.patchUser(user, { op: 'add', path: 'title', value: `"${iteration}", \\ (é)` }));
      if (iteration % 3 === 0) await ok(scim.delete(`/Users/${user.id}`), 204);
      else titles.set(user.id, `"${iteration}", \\ (é)`);
    }
  }
  async function poll() {
    while (moving)
      polled.push(...(await acme.newEvents().then((events) => ok(session.api.get('/me')).then(() => events))));
  }
  async function moveThroughEveryLevel() {
    const legs = [
      ['dedicated_schema', 'main', ['schema']],
      ['dedicated_database', 'main', ['database']],
      ['dedicated_database', 'second', ['database']],
      ['shared_schema', 'second', []],
      ['shared_schema', 'main', ['rows']],
    ];
    for (const [level, server, stores] of legs) {
      expect(await move(acme, level, { server })).toMatchObject({
        status: 'completed',
        progress: 100,
        error: null,
        toLevel: level,
      });
      expect(await storesOf(acme)).toEqual(stores);
    }
  }
  const writers = times(4, (i) => write(scimClient(i % 2 ? service.url : service.other, acme.scimToken.token)));
  await Promise.all([moveThroughEveryLevel().finally(() => (moving = false)), poll(), ...writers]);

  const { Resources } = await ok(acme.scim.get('/Users?count=1000&attributes=title'));
  expect(Resources.length).toBeGreaterThan(20);
  expect(new Map(Resources.map(({ id, title }) => [id, title]))).toEqual(titles);
  expect(await acme.scim.memberIds(group)).toEqual([...titles.keys()].slice(1).sort());
  await ok(session.refresh());
  polled.push(...(await acme.newEvents()));
  expect(polled.map(({ sequence }) => sequence)).toEqual(times(polled.length, (i) => i + 1));
  const count = (type) => polled.filter((event) => event.type === type).length;
  expect([count('user.created') - count('user.deleted'), count('isolation.migration_completed')]).toEqual([
    titles.size,
    5,
  ]);
  expect(await service.database.query("SELECT tgname FROM pg_trigger WHERE tgname LIKE 'move%'")).toEqual([]);
});

test('a move that makes no sense, or meets another, is refused', async () => {
  const acme = await service.newTenant({ isolationLevel: 'dedicated_schema' });
  await ok(tryMove(acme, 'dedicated_schema'), 400);
  expect((await ok(tryMove(acme, 'shared_schema'), 400)).message).toMatch(/allowDowngrade/);
  await ok(tryMove(acme, 'dedicated_database', { server: 'third' }), 422);
  const answers = await Promise.all(times(3, () => tryMove(acme, 'dedicated_database', { server: 'second' })));
  await ok(service.platform.delete(`/tenants/${acme.id}`), 400);
  expect(answers.map(({ status }) => status).sort()).toEqual([202, 400, 400]);
  const { toServerId } = await ended(answers.find(({ status }) => status === 202).body);
  await ok(service.platform.delete(`/database-servers/${toServerId}`), 400);
  await ok(service.platform.delete(`/tenants/${acme.id}`), 204);
  expect(await storesOf(acme)).toEqual([]);
  await ok(service.platform.post('/database-servers', { name: 'Again', url: service.database.superuserUrl }), 409);
});

test('a copy that differs fails the move with its reason, and the tenant stays in its old store', async () => {
  const acme = await service.newTenant({ isolationLevel: 'dedicated_schema' });
  const user = await acme.scim.user();
  await service.database.query(`
    CREATE FUNCTION public.spoil() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.version := 99; RETURN NEW; END';
    CREATE TRIGGER spoil BEFORE INSERT ON tenantry_shared.users FOR EACH ROW EXECUTE FUNCTION public.spoil()`);
  expect(await move(acme, 'shared_schema')).toMatchObject({
    status: 'failed',
    error: 'The copy of users has another checksum.',
  });
  await service.database.query('DROP FUNCTION public.spoil CASCADE');
  expect(await storesOf(acme)).toEqual(['schema']);
  await ok(acme.scim.deactivate(user));
  expect((await acme.newEvents()).map(({ type }) => type)).toContain('isolation.migration_failed');
  expect((await move(acme, 'shared_schema')).status).toBe('completed');
});

test('the recommendation follows the thresholds, and gives its reason', async () => {
  const acme = await service.newTenant();
  const advice = () => ok(service.platform.get(`/isolation/recommendation/${acme.id}`));
  await Promise.all(times(2, () => acme.scim.user()));
  expect(await advice()).toMatchObject({
    recommendedLevel: 'shared_schema',
    shouldPromote: false,
    metrics: { users: 2 },
  });
  await ok(service.platform.put('/isolation/thresholds', { dedicated_schema: { users: 2 } }));
  expect(await advice()).toMatchObject({
    recommendedLevel: 'dedicated_schema',
    shouldPromote: true,
    reason: expect.stringContaining('2 active users'),
  });
});

test('exports go on working when a connection drops its plans, as it does every 200 transactions', async () => {
  const { id, api } = await service.newTenant();
  for (let count = 0; count < 210; count++) expect((await ok(api.get(`/tenants/${id}/export`))).tenant.id).toBe(id);
});

test('an export has the whole tenant and no secret, and its CSV keeps formulas as text', async () => {
  const acme = await service.newTenant();
  const session = await accountsOf(service, acme).signedIn();
  const users = await Promise.all(times(45, () => acme.scim.user({ displayName: '=1+"2",3' })));
  await acme.scim.group(users);
  await created(acme.api.post('/usage/track', { metric: 'api_call', value: 3 }));
  const json = await acme.api.get(`/tenants/${acme.id}/export`);
  expect(json.headers.get('content-disposition')).toBe(`attachment; filename=${acme.code}.json`);
  expect(json.body).toMatchObject({
    tenant: { id: acme.id },
    usage: { apiCalls: 3, seats: 46 },
    health: { status: 'unknown' },
    billing: { plan: 'starter' },
  });
  expect(['users', 'groups', 'memberships', 'usageEvents'].map((name) => json.body[name].length)).toEqual([
    46, 1, 45, 1,
  ]);

  const { text } = await acme.api.get(`/tenants/${acme.id}/export?format=CSV`);
  expect(text).toContain(`users,${users[0].id},"'=1+""2"",3",${users[0].userName}`);
  expect(json.text + text).not.toMatch(/argon2|tk_|scim_|sealed/);
  await ok(session.api.get(`/tenants/${acme.id}/export`), 403);
  await ok((await service.newTenant()).api.get(`/tenants/${acme.id}/export`), 404);
});

test('metadata moves with its tenant, and a template that changes meanwhile holds afterwards', async () => {
  const acme = await service.newTenant();
  const template = await created(service.platform.post('/role-templates', { name: 'editor', level: 30 }));
  const user = await accountsOf(service, acme).register('editor', { metadata: { seat: 'pro' } });
  const path = `/role-templates/${template.id}`;
  const [moved] = await Promise.all([move(acme, 'dedicated_schema'), ok(service.platform.patch(path, { level: 40 }))]);
  expect(moved.status).toBe('completed');
  expect(await ok(acme.api.get(`/users/${user.id}`))).toMatchObject({ level: 40, metadata: { seat: 'pro' } });
  await ok(service.platform.delete(path), 204);
});
