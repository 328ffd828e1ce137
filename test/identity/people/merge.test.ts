import { beforeEach, expect, test } from '@jest/globals';
import { accountsOf, PASSWORD } from '../../support/accounts.js';
import { created, ENTERPRISE, ok, statusesOf, times } from '../../support/client.js';
import { eventually } from '../../support/database.js';
import { alertOf, portalOf, workEmail } from '../../support/portal.js';
import { useService } from '../../support/service.js';

const service = useService();
const LOGIN = 'e1042@corp.example';
const EMAIL = 'first.last@example.com';
const OBJECT_ID = '6f1c0a52-9d3e-4b7a-8c21-5e0f4d9a7b13';
const CLAIMS = { sub: OBJECT_ID, upn: LOGIN, email: EMAIL };
let acme, people, portal, signedIn, provisioned;

const merge = (from, into, api = acme.api) => api.post(`/users/${from.id}/merge`, { intoUserId: into.id });
const assign = async ({ id }, role) =>
  ok(acme.api.post('/roles/assign', { userId: id, roleId: await people.roleId(role) }));

/** A pair arises when the provider sends what the two have in common only after the create. */
const makePair = (value = { userName: LOGIN }) => ok(acme.scim.patchUser(provisioned, { op: 'replace', value }));

async function pairs(query = '') {
  const { data, nextCursor } = await ok(acme.api.get(`/duplicate-users${query}`));
  return Object.assign(
    data.map(({ user, intoUser, reasons }) => [user.id, intoUser.id, reasons]),
    nextCursor && { nextCursor },
  );
}

beforeEach(async () => {
  acme = await service.newTenant();
  people = accountsOf(service, acme);
  portal = await portalOf(service, acme);
  signedIn = await portal.signIn(CLAIMS);
  provisioned = await acme.scim.user();
});

test.each([
  ['loginName', { userName: LOGIN.toUpperCase() }],
  ['externalId', { externalId: OBJECT_ID.toUpperCase() }],
  ['email', { emails: workEmail(EMAIL) }],
])('two users with one %s are listed as a pair', async (reason, value) => {
  expect(await pairs()).toEqual([]);
  await makePair(value);
  expect(await pairs()).toEqual([[signedIn.id, provisioned.id, [reason]]]);
});

test('users whom the provider tells apart are no pair, and the list has pages', async () => {
  await Promise.all(times(2, () => acme.scim.user({ emails: workEmail('desk@example.com') })));
  await acme.scim.user({ userName: 'e2000@corp.example', emails: workEmail(EMAIL) });
  expect(await pairs()).toEqual([]);
  await makePair();
  const local = await people.register();
  const twin = await acme.scim.user({ emails: workEmail(local.email) });

  const first = await pairs('?limit=1');
  expect([...first]).toEqual([[signedIn.id, provisioned.id, ['loginName']]]);
  expect(await pairs(`?cursor=${first.nextCursor}`)).toEqual([[local.id, twin.id, ['email']]]);
});

test.each([
  ['deactivates', () => ok(acme.scim.deactivate(provisioned))],
  ['deletes', () => ok(acme.scim.delete(`/Users/${provisioned.id}`), 204)],
])('when the provider %s one of a pair, an alert names the other', async (_how, leave) => {
  await makePair();
  await leave();
  expect(await alertOf(acme, 'duplicate_user_active')).toMatchObject({ message: expect.stringContaining(signedIn.id) });
});

test.each([
  ['merged', () => ok(merge(signedIn, provisioned))],
  ['blocked', () => ok(acme.api.post(`/users/${signedIn.id}/block`))],
  ['deactivated', () => ok(acme.api.patch(`/users/${signedIn.id}`, { active: false }))],
  ['deleted', () => ok(acme.api.delete(`/users/${signedIn.id}`), 204)],
])('the alert is resolved once the other is %s', async (_how, settle) => {
  await makePair({ userName: LOGIN, active: false });
  expect(await alertOf(acme, 'duplicate_user_active')).toMatchObject({ resolved: false });
  await settle();
  await eventually(async () => (await alertOf(acme, 'duplicate_user_active')).resolved);
});

test('the alert is resolved once the leaver is merged into the other', async () => {
  await makePair();
  await ok(acme.api.patch(`/users/${signedIn.id}`, { active: false }));
  await alertOf(acme, 'duplicate_user_active');
  await ok(merge(signedIn, provisioned));
  await eventually(async () => (await alertOf(acme, 'duplicate_user_active')).resolved);
});

test.each([
  ['', {}],
  [' and an email', { emails: workEmail(EMAIL) }],
])('a pair with one login name%s stays a pair when Entra renames the user that it removes', async (_what, more) => {
  await makePair({ userName: LOGIN, ...more });
  await makePair({ userName: OBJECT_ID.replaceAll('-', '') + LOGIN, active: 'False' });
  expect(await pairs()).toEqual([[signedIn.id, provisioned.id, ['loginName']]]);
  expect(await alertOf(acme, 'duplicate_user_active')).toMatchObject({ message: expect.stringContaining(signedIn.id) });
});

test('a merge moves the link and what was given by hand, and the provider then ends it all', async () => {
  await makePair();
  await assign(signedIn, 'manager');
  await ok(acme.api.post('/permissions/grant', { userId: signedIn.id, permissionNames: ['payroll:read'] }));
  await created(acme.api.post('/groups', { name: 'By hand', memberIds: [signedIn.id] }));
  const report = await acme.scim.user({ [ENTERPRISE]: { manager: { value: signedIn.id } } });

  const merged = await ok(merge(signedIn, provisioned));

  expect(merged).toMatchObject({
    id: provisioned.id,
    roles: ['manager', 'member'],
    directPermissions: ['payroll:read'],
  });
  await ok(signedIn.api.get('/me'), 401);
  await ok(acme.api.get(`/users/${signedIn.id}`), 404);
  expect(await pairs()).toEqual([]);
  expect(await ok(acme.api.get(`/users/${report.id}`))).toMatchObject({ managerId: provisioned.id });
  expect((await acme.newEvents()).filter(({ type }) => type === 'user.merged')).toMatchObject([
    { data: { userId: signedIn.id, intoUserId: provisioned.id } },
  ]);

  const again = await portal.signIn({ sub: OBJECT_ID, email: 'renamed@example.com' });
  expect(await ok(again.api.get('/me'))).toMatchObject({ id: provisioned.id, groups: [{ name: 'By hand' }] });
  await ok(acme.scim.delete(`/Users/${provisioned.id}`), 204);
  expect(await portal.reasonFor({ sub: 'new', email: EMAIL })).toBe('USER_DELETED');
});

test.each(['from', 'into'])('a merge needs the rank, and all the permissions, of the user merged %s', async (side) => {
  const admin = await people.signedIn('admin');
  const user = side === 'from' ? signedIn : provisioned;
  const grant = { userId: user.id, permissionNames: ['payroll:read'] };
  await ok(acme.api.post('/permissions/grant', grant));
  await ok(merge(signedIn, provisioned, admin.api), 403);
  await ok(acme.api.post('/permissions/revoke', grant));
  await assign(user, 'super_admin');
  await ok(merge(signedIn, provisioned, admin.api), 403);
});

test('a link that an admin merged in ends when the user rises above them', async () => {
  await ok(merge(signedIn, provisioned, (await people.signedIn('admin')).api));
  await created(acme.api.post('/role-mappings', { roleId: await people.roleId('super_admin'), group: 'Owners' }));
  await acme.scim.group([provisioned], { displayName: 'Owners' });
  expect((await portal.signIn(CLAIMS)).id).not.toBe(provisioned.id);
});

test('an admin does not rise by merging someone into an account that they can sign in to', async () => {
  const admin = await people.signedIn('admin');
  const second = await people.register(undefined, { emailVerified: true });
  await ok(merge(signedIn, admin.user, admin.api), 403);
  await ok(merge(signedIn, second, admin.api));
  await created(acme.api.post('/role-mappings', { roleId: await people.roleId('super_admin'), group: 'Owners' }));
  expect(await portal.signIn({ ...CLAIMS, groups: ['Owners'] })).toMatchObject({ id: second.id, level: 100 });
  await ok(people.tryLogin(EMAIL), 401);
});

test('a password that an admin set ends when a super_admin is merged into its user', async () => {
  await makePair();
  await assign(signedIn, 'super_admin');
  await ok((await people.signedIn('admin')).api.post(`/users/${provisioned.id}/password`, { password: PASSWORD }));
  const session = await people.login({ email: LOGIN });
  await ok(merge(signedIn, provisioned));
  await ok(session.api.get('/me'), 401);
  await ok(people.tryLogin(LOGIN), 401);
  expect(await portal.signIn({ sub: OBJECT_ID, email: EMAIL })).toMatchObject({ id: provisioned.id, level: 100 });
});

test('a merge lifts no block, frees nobody from the provider, and joins no two people', async () => {
  expect((await ok(merge(provisioned, signedIn), 409)).message).toMatch(/other way round/);
  const other = await portal.signIn({ sub: 'other', email: 'other@example.com' });
  expect((await ok(merge(other, signedIn), 409)).message).toMatch(/two people/);
  await ok(merge(signedIn, signedIn), 422);
  await ok(merge(signedIn, await (await service.newTenant()).scim.user()), 404);

  await ok(acme.api.post(`/users/${signedIn.id}/block`));
  expect(await ok(merge(signedIn, provisioned))).toMatchObject({ blocked: true });
});

test('sign-ins that race a merge all end as the user who stays', async () => {
  const signIns = () => times(5, () => portal.trySignIn(CLAIMS));
  const answers = await Promise.all([...signIns(), merge(signedIn, provisioned), ...signIns()]);
  expect(statusesOf(answers)).toEqual(times(11, () => 200));
  expect((await ok(acme.api.get('/users'))).data).toMatchObject([{ id: provisioned.id }]);
  expect(await people.liveSessions(signedIn)).toBe(0);
});
