import { beforeEach, describe, expect, test } from '@jest/globals';
import { accountsOf, PASSWORD } from '../../support/accounts.js';
import { created, ok } from '../../support/client.js';
import { alertOf, portalOf, workEmail } from '../../support/portal.js';
import { useService } from '../../support/service.js';

const service = useService();
const USER_NAME = 'sales.lead@corp.example';
const OLD_ID = '6f1c0a52-9d3e-4b7a-8c21-5e0f4d9a7b13';
const NEW_ID = '0b9e7d44-21aa-4c05-9f6d-73c1e8b2a590';
let acme, people, portal, user;

async function setUp(externalId) {
  user = await acme.scim.user({ userName: USER_NAME, externalId });
  await portal.signIn({ sub: 'leaver', email: USER_NAME, groups: ['By sign-in'] });
  await acme.scim.group([user], { displayName: 'By SCIM' });
  await created(acme.api.post('/groups', { name: 'By hand', memberIds: [user.id] }));
  await ok(acme.api.post('/roles/assign', { userId: user.id, roleId: await people.roleId('admin') }));
  await ok(acme.api.post('/permissions/grant', { userId: user.id, permissionNames: ['payroll:read'] }));
  await ok(acme.api.post(`/users/${user.id}/password`, { password: PASSWORD }));
}

async function play(steps) {
  for (const value of steps) await ok(acme.scim.patchUser(user, { op: 'replace', value }));
  const { roles, directPermissions, hasPassword, groups } = await ok(acme.api.get(`/users/${user.id}`));
  const events = (await acme.newEvents()).filter(({ type }) => type === 'user.reassigned');
  return { roles, directPermissions, hasPassword, groups: groups.map(({ name }) => name).sort(), events };
}

beforeEach(async () => {
  acme = await service.newTenant();
  people = accountsOf(service, acme);
  portal = await portalOf(service, acme);
});

test.each([
  ['in the request that reactivates', [{ active: false }, { active: true, externalId: NEW_ID }]],
  ['while deactivated', [{ active: false }, { externalId: NEW_ID }, { active: true }]],
  ['after being removed', [{ active: false }, { externalId: null }, { externalId: NEW_ID }, { active: true }]],
])("a user whose externalId is replaced %s has nothing of the leaver's", async (_when, steps) => {
  await setUp(OLD_ID);
  expect(await play(steps)).toEqual({
    roles: ['member'],
    directPermissions: [],
    hasPassword: false,
    groups: ['By SCIM'],
    events: [
      expect.objectContaining({ data: expect.objectContaining({ userId: user.id, previousExternalId: OLD_ID }) }),
    ],
  });
  await alertOf(acme, 'user_reassigned');
  for (const sub of ['leaver', OLD_ID]) expect(await portal.reasonFor({ sub, email: USER_NAME })).toBe('USER_DELETED');
  expect((await portal.signIn({ sub: 'new hire', email: USER_NAME })).id).toBe(user.id);
});

test.each([
  ['the same externalId', OLD_ID, [{ active: false }, { active: true }]],
  ['that GUID in capitals', OLD_ID, [{ active: false }, { active: true, externalId: OLD_ID.toUpperCase() }]],
  [
    'an externalId that was restored',
    OLD_ID,
    [
      { active: false, externalId: 'x' },
      { active: true, externalId: OLD_ID },
    ],
  ],
  [
    'an externalId that changed while they were active',
    OLD_ID,
    [{ externalId: NEW_ID }, { active: false }, { active: true }],
  ],
  ['a first externalId', undefined, [{ active: false }, { active: true, externalId: NEW_ID }]],
])('a user who comes back with %s keeps all that they had', async (_what, externalId, steps) => {
  await setUp(externalId);
  expect(await play(steps)).toEqual({
    roles: ['admin', 'member'],
    directPermissions: ['payroll:read'],
    hasPassword: true,
    groups: ['By SCIM', 'By hand', 'By sign-in'],
    events: [],
  });
  expect((await portal.signIn({ sub: 'leaver', email: USER_NAME })).id).toBe(user.id);
});

test("an admin's reactivation reassigns too, and unlinking lets the earlier id in again", async () => {
  await setUp(OLD_ID);
  await play([{ active: false }, { externalId: NEW_ID }]);
  expect(await ok(acme.api.post(`/users/${user.id}/reactivate`))).toMatchObject({ roles: ['member'] });
  await ok(acme.api.post(`/sso/connections/${portal.connection.id}/unlink`, { userId: user.id }));
  expect((await portal.signIn({ sub: 'leaver', email: USER_NAME })).id).toBe(user.id);
});

test('a new hire signs in where the provider uses the name itself as its id', async () => {
  user = await acme.scim.user({ userName: USER_NAME, externalId: OLD_ID });
  await portal.signIn({ sub: USER_NAME });
  await play([{ active: false }, { active: true, externalId: NEW_ID }]);
  expect((await portal.signIn({ sub: USER_NAME })).id).toBe(user.id);
});

describe('the leaver whose user went to a new hire', () => {
  const email = 'first.last@example.com';
  const newHire = { userName: USER_NAME, externalId: NEW_ID, emails: workEmail('new.hire@example.com'), active: true };

  async function expectKeptOut() {
    expect(await portal.reasonFor({ sub: 'unheard of', email })).toBe('USER_DELETED');
    expect(await portal.reasonFor({ sub: OLD_ID, email: 'unheard.of@example.com' })).toBe('USER_DELETED');
    await ok(acme.api.post('/invitations', { email }), 409);
  }

  beforeEach(async () => {
    user = await acme.scim.user({ userName: USER_NAME, externalId: OLD_ID, emails: workEmail(email) });
    await portal.signIn({ sub: 'leaver', upn: USER_NAME, preferred_username: 'sales', email });
    await play([{ active: false }, newHire]);
  });

  test('stays out by their email, while the new hire may sign in with a name of theirs', async () => {
    await expectKeptOut();
    const claims = { sub: 'new hire', upn: USER_NAME, preferred_username: 'sales', email: 'new.hire@example.com' };
    expect((await portal.signIn(claims)).id).toBe(user.id);
  });

  test.each([
    ['that user', async () => user],
    [
      'the user whom the provider made anew for the new hire',
      async () => {
        await ok(acme.scim.delete(`/Users/${user.id}`), 204);
        return acme.scim.user(newHire);
      },
    ],
  ])('stays out when an admin deletes %s', async (_whom, find) => {
    await ok(acme.api.delete(`/users/${(await find()).id}`), 204);
    await expectKeptOut();
    await portal.signIn({ sub: NEW_ID, upn: USER_NAME, email: 'new.hire@example.com' });
  });
});
