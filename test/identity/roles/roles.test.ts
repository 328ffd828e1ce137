import { beforeEach, expect, test } from '@jest/globals';
import { accountsOf, newEmail, PASSWORD } from '../../support/accounts.js';
import { created, ENTERPRISE, ok } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();
let acme, people;
const map = async (role, match) =>
  created(acme.api.post('/role-mappings', { roleId: await people.roleId(role), ...match }));
const roleEvents = async () =>
  (await acme.newEvents())
    .filter(({ type }) => type.endsWith('assigned'))
    .map(({ type, data }) => `${type} ${data.role}`);

beforeEach(async () => {
  acme = await service.newTenant();
  people = accountsOf(service, acme);
});

test('a role, its permissions and a direct grant count at once, on a token that is already out', async () => {
  const { api, user } = await people.signedIn();
  const role = await created(acme.api.post('/roles', { name: 'Auditor', level: 30 }));
  await ok(acme.api.post('/roles', { name: ' auditor', level: 5 }), 409);
  await ok(acme.api.post('/roles/assign', { userId: user.id, roleId: role.id }));
  await ok(api.get('/tokens'), 403);
  await ok(acme.api.post(`/roles/${role.id}/permissions`, { permissionNames: ['Tokens:Read', 'reports:view'] }));
  await ok(api.get('/tokens'));
  await ok(acme.api.post('/permissions/grant', { userId: user.id, permissionNames: ['users:read'] }));
  await ok(acme.api.delete(`/roles/${role.id}`), 204);
  expect(await ok(api.get('/me'))).toMatchObject({ roles: ['member'], permissions: ['tenants:read', 'users:read'] });
  await ok(acme.api.post('/permissions/revoke', { userId: user.id, permissionNames: ['users:read'] }));
  await ok(api.get('/users'), 403);
  expect(await roleEvents()).toEqual(['role.assigned Auditor', 'role.unassigned Auditor']);
});

test("a group's role follows nesting, renaming and deleting, by name or externalId", async () => {
  const user = await acme.scim.user();
  const inner = await acme.scim.group([user], { externalId: 'ABC-1' });
  await map('viewer', { group: 'abc-1' });
  await map('manager', { group: ' leads' });
  expect(await people.rolesOf(user)).toEqual(['member', 'viewer']);
  const outer = await acme.scim.group([inner], { displayName: 'Leads' });
  expect(await people.rolesOf(user)).toEqual(['manager', 'member', 'viewer']);
  await ok(acme.scim.patchGroup(outer, { op: 'replace', path: 'displayName', value: 'Former leads' }), 204);
  await ok(acme.scim.delete(`/Groups/${inner.id}`), 204);
  expect(await roleEvents()).toEqual([
    'role.assigned viewer',
    'role.assigned manager',
    'role.unassigned manager',
    'role.unassigned viewer',
  ]);
});

test("a department's and a provider's role come and go with the match, and leave a direct one alone", async () => {
  const mapping = await map('manager', { department: 'sales' });
  await map('admin', { idpRole: 'Owner' });
  const user = await acme.scim.user({ [ENTERPRISE]: { department: 'Sales' }, roles: [{ value: 'OWNER' }] });
  expect(await people.rolesOf(user)).toEqual(['admin', 'manager', 'member']);
  await ok(acme.api.post('/roles/unassign', { userId: user.id, roleId: mapping.roleId }), 400);
  await ok(acme.api.post('/roles/assign', { userId: user.id, roleId: await people.roleId('admin') }));
  await ok(acme.scim.put(`/Users/${user.id}`, { userName: user.userName }));
  expect(await people.rolesOf(user)).toEqual(['admin', 'member']);
  await ok(acme.api.patch(`/users/${user.id}`, { department: 'Sales' }));
  await ok(acme.api.delete(`/role-mappings/${mapping.id}`), 204);
  expect((await roleEvents()).slice(2)).toEqual([
    'role.unassigned manager',
    'role.assigned manager',
    'role.unassigned manager',
  ]);
});

test('no path takes an admin above their level', async () => {
  const boss = await people.register('super_admin');
  const peer = await people.register('admin');
  const junior = await people.register();
  const { api, user } = await people.signedIn('admin');
  const top = await people.roleId('super_admin');
  const own = await people.roleId('admin');
  for (const match of [{ group: 'Board' }, { group: 'Future board' }, { department: 'Top' }])
    await map('super_admin', match);
  const nested = await acme.scim.group();
  const plain = await acme.scim.group([user]);
  const board = await acme.scim.group([nested], { displayName: 'Board' });
  const low = await created(api.post('/roles', { name: 'Low', level: 10 }));
  const potent = await created(acme.api.post('/roles', { name: 'Potent', level: 10, permissionNames: ['admin:*'] }));
  await ok(acme.api.post('/permissions/grant', { userId: peer.id, permissionNames: ['tokens:read'] }));
  const key = service.api(
    (await created(api.post('/keys', { name: 'Key', scopes: ['roles:update', 'tenants:read'] }))).key,
  );
  const high = await created(acme.api.post('/roles', { name: 'High', level: 90 }));

  const attempts = [
    [api, 'POST', '/roles/assign', { userId: user.id, roleId: top }],
    [api, 'POST', '/roles/assign', { userId: user.id, roleId: potent.id }],
    [key, 'POST', '/roles/assign', { userId: user.id, roleId: high.id }],
    [api, 'POST', '/invitations', { email: newEmail(), roleId: top }],
    [api, 'POST', '/permissions/grant', { userId: user.id, permissionNames: ['tokens:read'] }],
    [api, 'POST', '/role-mappings', { roleId: top, group: plain.displayName }],
    [api, 'POST', '/roles', { name: 'Higher', level: 81 }],
    [api, 'PATCH', `/roles/${low.id}`, { level: 81 }],
    [api, 'PATCH', `/roles/${high.id}`, { level: 10 }],
    [api, 'POST', `/roles/${own}/permissions`, { permissionNames: ['admin:*'] }],
    [api, 'POST', `/groups/${board.id}/members`, { memberIds: [user.id] }],
    [api, 'POST', `/groups/${nested.id}/members`, { memberIds: [plain.id] }],
    [api, 'POST', '/groups', { name: 'FUTURE BOARD' }],
    [api, 'PATCH', `/groups/${plain.id}`, { name: 'Future board' }],
    [api, 'PATCH', `/groups/${plain.id}`, { externalId: 'board' }],
    [api, 'DELETE', `/groups/${board.id}`],
    [api, 'PATCH', `/users/${junior.id}`, { department: 'top' }],
    [api, 'PATCH', `/users/${junior.id}`, { emailVerified: true }],
    [api, 'PATCH', `/users/${user.id}`, { department: 'Any' }],
    [api, 'PATCH', `/users/${user.id}`, { email: newEmail() }],
    [api, 'PATCH', `/users/${boss.id}`, { email: newEmail() }],
    [api, 'PATCH', `/users/${peer.id}`, { email: newEmail() }],
    [api, 'POST', `/users/${boss.id}/password`, { password: PASSWORD }],
    [api, 'POST', `/users/${peer.id}/password`, { password: PASSWORD }],
    [api, 'POST', `/users/${boss.id}/deactivate`],
    [api, 'DELETE', `/users/${boss.id}`],
    [api, 'POST', '/keys', { name: 'Key', scopes: ['admin:*'] }],
    [api, 'POST', '/me/keys', { name: 'Key', scopes: ['tokens:read'] }],
    [api, 'POST', '/scim-tokens', { name: 'Token' }],
    [api, 'PATCH', '/tenants/me', { authConfig: { acceptScimPasswords: true } }],
  ];
  await acme.newEvents();
  for (const [caller, method, path, body] of attempts) {
    expect([method, path, body, (await caller.send(method, path, body)).status]).toEqual([method, path, body, 403]);
  }
  expect(await acme.newEvents()).toEqual([]);

  await ok(key.post('/roles/assign', { userId: junior.id, roleId: low.id }));
  await ok(acme.api.post('/roles/unassign', { userId: user.id, roleId: own }));
  await ok(key.post('/roles/assign', { userId: junior.id, roleId: low.id }), 403);
});

test('the API keeps the last super_admin, however they hold the role, and SCIM does not', async () => {
  const user = await acme.scim.user();
  const group = await acme.scim.group([user]);
  const mapping = await map('super_admin', { group: group.displayName });
  await ok(acme.api.post(`/users/${user.id}/deactivate`), 400);
  await ok(acme.api.delete(`/users/${user.id}`), 400);
  await ok(acme.api.delete(`/role-mappings/${mapping.id}`), 400);
  await ok(acme.api.patch(`/groups/${group.id}`, { name: 'Other' }), 400);
  await ok(acme.api.post(`/groups/${group.id}/members/remove`, { memberIds: [user.id] }), 400);
  await ok(acme.api.patch(`/roles/${mapping.roleId}`, { permissionNames: [] }), 400);
  await ok(acme.scim.deactivate(user));
});

test('users and groups that the API makes and changes are the ones that SCIM sees', async () => {
  const user = await people.register();
  const other = await people.register('viewer');
  const group = await created(acme.api.post('/groups', { name: 'Team', memberIds: [user.id] }));
  await ok(acme.api.patch(`/users/${user.id}`, { name: 'New Name', email: 'new@example.com', managerId: other.id }));
  await ok(acme.api.patch(`/users/${user.id}`, { email: other.email }), 409);
  expect(await ok(acme.scim.get(`/Users/${user.id}`))).toMatchObject({
    userName: 'new@example.com',
    displayName: 'New Name',
    groups: [{ value: group.id }],
    [ENTERPRISE]: { manager: { value: other.id } },
  });
  const found = async (query) => (await ok(acme.api.get(`/users?${query}`))).data.map(({ id }) => id);
  for (const query of ['search=W+NA', 'email=NEW@example.com', `groupId=${group.id}`])
    expect(await found(query)).toEqual([user.id]);
  expect(await found(`roleId=${await people.roleId('viewer')}`)).toEqual([other.id]);
  expect((await ok(acme.api.get(`/groups/${group.id}/members`))).data).toEqual([
    { id: user.id, name: 'New Name', type: 'User' },
  ]);
  expect((await ok(acme.api.get('/groups?search=EA'))).data).toMatchObject([{ name: 'Team', memberCount: 1 }]);
  const { data, nextCursor } = await ok(acme.api.get(`/users/${user.id}/events?limit=2`));
  const older = await ok(acme.api.get(`/users/${user.id}/events?cursor=${nextCursor}`));
  expect([...data, ...older.data].map(({ type }) => type)).toEqual([
    'user.updated',
    'group.member_added',
    'user.created',
  ]);
});
