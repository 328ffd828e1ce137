import { afterEach, expect, test } from '@jest/globals';
import { accountsOf, newEmail } from '../../support/accounts.js';
import { ADMIN_KEY, client, created, ok } from '../../support/client.js';
import { jwtConnectionAt } from '../../support/jwt-connection.js';
import { LEVELS, useService } from '../../support/service.js';

// No job runs by itself, so what a tenant shows is what its own request has brought about.
const service = useService({ instances: 2, settings: () => ({ TENANTRY_RUN_JOBS: 'false' }) });

const define = (name, permissionNames = [], level = 30) =>
  created(service.platform.post('/role-templates', { name, level, permissionNames }));
const change = ({ id }, fields) => ok(service.platform.patch(`/role-templates/${id}`, fields));
const remove = ({ id }) => ok(service.platform.delete(`/role-templates/${id}`), 204);
const atOther = (credential, headers = {}) => client(`${service.other}/api/v1`, credential, headers);
const roleIn = async (tenant, name) =>
  (await ok(atOther(ADMIN_KEY, { 'x-tenant-id': tenant.id }).get(`/roles?name=${name}`))).data[0];

afterEach(async () => {
  await Promise.all((await ok(service.platform.get('/role-templates'))).data.map(remove));
});

test.each(LEVELS)('a role follows its template at once, on another instance, in a %s', async (isolationLevel) => {
  const acme = await service.newTenant({ isolationLevel });
  const people = accountsOf(service, acme);
  const template = await define('editor', ['docs:read']);
  const session = await people.signedIn('editor');
  const me = () => ok(atOther(session.accessToken).get('/me'));
  expect(await me()).toMatchObject({ level: 30, permissions: ['docs:read', 'tenants:read'] });
  await acme.newEvents();

  await change(template, { name: 'author', level: 40, permissionNames: ['docs:write'] });
  expect(await me()).toMatchObject({
    roles: ['author', 'member'],
    level: 40,
    permissions: ['docs:write', 'tenants:read'],
  });
  await remove(template);
  expect(await me()).toMatchObject({ roles: ['member'], permissions: ['tenants:read'] });
  expect((await acme.newEvents()).map(({ type }) => type)).toEqual(['role.updated', 'role.unassigned', 'role.deleted']);
});

test('a new tenant and a suspended one have the role, and can neither change nor delete it', async () => {
  const suspended = await service.newTenant();
  await ok(service.platform.post(`/tenants/${suspended.id}/suspend`, {}));
  const [{ id }, meanwhile] = await Promise.all([define('editor'), service.newTenant()]);
  await define('super_admin', ['docs:read']);
  const acme = await service.newTenant({ admin: { email: newEmail() } });
  expect(acme.admin.permissions).toContain('docs:read');
  for (const tenant of [suspended, meanwhile, acme]) expect((await roleIn(tenant, 'editor')).templateId).toBe(id);

  const path = `/roles/${(await roleIn(acme, 'editor')).id}`;
  await ok(acme.api.patch(path, { level: 90 }), 400);
  await ok(acme.api.post(`${path}/permissions`, { permissionNames: ['docs:read'] }), 400);
  await ok(acme.api.delete(path), 400);
  await ok(acme.api.post('/roles', { name: 'Editor', level: 10 }), 409);
  await ok(acme.api.post('/role-templates', { name: 'mine', level: 10 }), 403);
});

test("a template with a built-in role's name adds to it, and takes away only what it added", async () => {
  const acme = await service.newTenant();
  const path = `/roles/${(await roleIn(acme, 'member')).id}/permissions`;
  await ok(acme.api.post(path, { permissionNames: ['docs:read'] }));
  const template = await define('Member', ['docs:read', 'docs:write', 'tenants:read'], 90);
  expect(template).toMatchObject({ name: 'member', level: 20, builtIn: true });
  expect(await ok(acme.api.post(path, { permissionNames: ['own:thing'] }))).toMatchObject({
    level: 20,
    permissions: ['tenants:read', 'docs:read', 'docs:write', 'own:thing'],
  });
  await ok(acme.api.post(`${path}/remove`, { permissionNames: ['docs:write'] }), 400);
  await ok(service.platform.patch(`/role-templates/${template.id}`, { name: 'editor' }), 400);
  await remove(template);
  expect((await roleIn(acme, 'member')).permissions).toEqual(['tenants:read', 'docs:read', 'own:thing']);
});

test("a tenant's own role stays its own, and the template's appears when it gives up the name", async () => {
  const acme = await service.newTenant();
  const own = await created(acme.api.post('/roles', { name: 'Editor', level: 15 }));
  const template = await define('editor', ['docs:read']);
  expect(await roleIn(acme, 'editor')).toEqual(own);
  await ok(acme.api.patch(`/roles/${own.id}`, { name: 'clerk' }));
  const templated = await roleIn(acme, 'editor');
  expect(templated).toMatchObject({ templateId: template.id, level: 30 });

  await change(template, { name: 'clerk', level: 35 });
  expect(await roleIn(acme, 'editor')).toEqual({ ...templated, level: 35 });
  await ok(acme.api.delete(`/roles/${own.id}`), 204);
  expect((await roleIn(acme, 'clerk')).id).toBe(templated.id);
});

test('an idle tenant catches up by the job, also when templates have swapped names', async () => {
  const acme = await service.newTenant();
  const [first, second] = [await define('first'), await define('second')];
  const { id } = await roleIn(acme, 'first');
  await change(first, { name: 'spare' });
  await change(second, { name: 'first' });
  await change(first, { name: 'second' });
  await service.runJob('follow_role_templates');
  expect(await service.database.queryStore(acme, 'SELECT name FROM roles WHERE id = $1', [id])).toEqual([
    { name: 'second' },
  ]);
});

test('a store that is down delays no change, and has it when it is back', async () => {
  const acme = await service.newTenant({ isolationLevel: 'dedicated_database' });
  const name = `tenantry_${acme.id.replaceAll('-', '')}`;
  await service.database.query(`ALTER DATABASE ${name} CONNECTION LIMIT 0`);
  await service.database.query('SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = $1', [
    name,
  ]);
  await define('editor');
  await service.runJob('follow_role_templates');
  await ok(acme.api.get('/roles'), 503);
  await service.database.query(`ALTER DATABASE ${name} CONNECTION LIMIT -1`);
  expect((await ok(acme.api.get('/roles?name=editor'))).data).toHaveLength(1);
});

test("a provider's role name finds the role, and a raised level carries nobody past a ceiling", async () => {
  const acme = await service.newTenant();
  const people = accountsOf(service, acme);
  const template = await define('editor');
  const connection = await jwtConnectionAt(service, acme);
  await ok(acme.api.patch(`/sso/connections/${connection.id}`, { trustRoles: true }));
  const { user: trusted } = await connection.signIn(newEmail(), undefined, { roles: ['Editor'] });
  await created(acme.api.post('/role-mappings', { roleId: await people.roleId('editor'), department: 'Press' }));
  const provided = await acme.scim.user({ department: 'Press' });
  const planted = await people.register();
  await ok((await people.signedIn('admin')).api.patch(`/users/${planted.id}`, { department: 'Press' }));
  const holding = () =>
    Promise.all([trusted, provided, planted].map(async (user) => (await people.rolesOf(user)).includes('editor')));
  expect(await holding()).toEqual([true, true, true]);
  await change(template, { level: 90 });
  expect(await holding()).toEqual([false, true, false]);
});

test('a template needs a level and a free name, and a key gives only what it holds', async () => {
  await define('editor');
  await ok(service.platform.post('/role-templates', { name: 'EDITOR', level: 10 }), 409);
  await ok(service.platform.post('/role-templates', { name: 'author' }), 422);
  const scopes = ['role-templates:update'];
  const { key } = await created(
    service.platform.post('/keys', { name: 'Deploy', scopes, tenantAccessLevel: 'global' }),
  );
  await ok(service.api(key).post('/role-templates', { name: 'member', permissionNames: ['admin:*'] }), 403);
});
