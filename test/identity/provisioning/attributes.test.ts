import { beforeEach, describe, expect, test } from '@jest/globals';
import { accountsOf, newEmail } from '../../support/accounts.js';
import { created, ENTERPRISE, ok, USER_SCHEMA } from '../../support/client.js';
import { dumpOf, linesWith } from '../../support/dump.js';
import { jwtConnectionAt } from '../../support/jwt-connection.js';
import { useService } from '../../support/service.js';

const service = useService();
const CUSTOM = 'urn:example:params:scim:acme:1.0:User';
let acme, people;

const read = (user) => ok(acme.api.get(`/users/${user.id}`));
const edit = (user, fields, api = acme.api) => api.patch(`/users/${user.id}`, fields);
const replace = (user, value) => ok(acme.scim.patchUser(user, { op: 'replace', value }));
const holds = async (user, role) => (await people.rolesOf(user)).includes(role);
const tryMap = async (role, attribute, value, api = acme.api) =>
  api.post('/role-mappings', { roleId: await people.roleId(role), attribute, value });
const map = (role, attribute, value) => created(tryMap(role, attribute, value));

beforeEach(async () => {
  acme = await service.newTenant();
  people = accountsOf(service, acme);
});

describe('metadata', () => {
  test('of a user is replaced whole, cleared by null, and shown wherever the user is', async () => {
    const user = await people.register(undefined, { metadata: { seat: 'pro', tags: ['a'] } });
    expect((await ok((await people.login(user)).api.get('/me'))).metadata).toEqual({ seat: 'pro', tags: ['a'] });
    await acme.newEvents();

    expect((await ok(edit(user, { metadata: { seat: 'lite' } }))).metadata).toEqual({ seat: 'lite' });
    await ok(edit(user, { metadata: { seat: 'lite' } }));
    expect(await acme.newEvents()).toMatchObject([{ type: 'user.updated', data: { changed: ['metadata'] } }]);
    expect((await ok(acme.api.get('/users'))).data[0].metadata).toEqual({ seat: 'lite' });
    expect((await ok(acme.api.get(`/tenants/${acme.id}/export`))).users[0].metadata).toEqual({ seat: 'lite' });
    expect((await ok(edit(user, { metadata: null }))).metadata).toEqual({});
  });

  test('is an object of at most 16 kB', async () => {
    const user = await people.register();
    await ok(edit(user, { metadata: { a: 'x'.repeat(16_384 - 8) } }));
    for (const metadata of [{ a: 'é'.repeat(8200) }, [], 'text', { a: '\0' }]) await ok(edit(user, { metadata }), 422);
  });

  test('of a user or their tenant cannot be written by that user, nor by a key that they made', async () => {
    const owner = await people.signedIn('super_admin');
    const { key } = await created(owner.api.post('/keys', { name: 'Mine', scopes: ['admin:*'] }));
    const metadata = { seat: 'pro' };
    await ok(owner.api.patch('/me', { metadata }), 422);
    for (const api of [owner.api, service.api(key)]) {
      await ok(edit(owner.user, { metadata }, api), 403);
      await ok(api.patch('/tenants/me', { metadata }), 403);
    }
    const puppet = await created(owner.api.post('/users', { email: newEmail(), metadata }));
    await ok(owner.api.post(`/users/${puppet.id}/merge`, { intoUserId: owner.user.id }));
    expect((await read(owner.user)).metadata).toEqual({});
  });

  test('is unseen by SCIM, outlasts its writes, and is not inherited by a new hire', async () => {
    const user = await acme.scim.user({ externalId: 'first' });
    await ok(edit(user, { metadata: { seat: 'pro' } }));
    const whole = { userName: user.userName, externalId: 'first', active: false, metadata: { seat: 'free' } };
    expect(await ok(acme.scim.put(`/Users/${user.id}`, whole))).not.toHaveProperty('metadata');
    expect((await read(user)).metadata).toEqual({ seat: 'pro' });
    await replace(user, { externalId: 'second', active: true });
    expect((await read(user)).metadata).toEqual({});
  });

  test('of a merged user adds the keys that the other lacks, and is archived', async () => {
    const from = await people.register(undefined, { metadata: { a: 1, b: 1 } });
    const into = await people.register(undefined, { metadata: { b: 2 } });
    const merged = await ok(acme.api.post(`/users/${from.id}/merge`, { intoUserId: into.id }));
    expect(merged.metadata).toEqual({ a: 1, b: 2 });
    expect((await ok(acme.api.get(`/archives?userId=${from.id}`))).data[0].user.metadata).toEqual({ a: 1, b: 1 });
  });

  test('of a tenant is set when it is made, and changed with an event', async () => {
    const tenant = await service.newTenant({ metadata: { crm: 7 } });
    expect((await ok(tenant.api.get('/tenants/me'))).metadata).toEqual({ crm: 7 });
    await tenant.newEvents();
    expect((await ok(service.platform.patch(`/tenants/${tenant.id}`, { metadata: null }))).metadata).toEqual({});
    expect(await tenant.newEvents()).toMatchObject([{ type: 'tenant.updated', data: { changed: ['metadata'] } }]);
  });
});

test('an erased person is named by no metadata and no mapping', async () => {
  const email = 'zelphine.quillfeather@example.com';
  const person = await people.register(undefined, { email, metadata: { note: 'heron-lane' } });
  const colleague = await people.register(undefined, { metadata: { mentor: email, seat: 'pro' } });
  await ok(acme.api.patch('/tenants/me', { metadata: { contact: email } }));
  await map('manager', 'emails.value', email);
  await ok(acme.api.post(`/users/${person.id}/erase`), 204);
  expect(linesWith(await dumpOf(service.database, acme), 'quillfeather', 'heron-lane')).toEqual([]);
  expect((await read(colleague)).metadata).toEqual({ mentor: '[erased]', seat: 'pro' });
});

test("a user's attributes are all that the provider sent, but for passwords", async () => {
  const sent = { userName: 'ada', title: 'Writer', [ENTERPRISE]: { costCenter: '7' } };
  const user = await acme.scim.user({ ...sent, password: 'secret', [CUSTOM]: { badge: 4, Password: 'secret' } });
  expect((await read(user)).attributes).toEqual({ ...sent, active: true, [CUSTOM]: { badge: 4 } });
});

describe('a mapping by attribute', () => {
  test('reads a path however it is spelled, and applies to present users at once', async () => {
    const other = await acme.scim.user({ nickName: 'Writer' });
    const user = await acme.scim.user({
      title: 'Writer',
      name: { familyName: 'O"Neil' },
      emails: [
        { type: 'work', value: 'a@example.com' },
        { type: 'home', value: 'b@example.com' },
      ],
      [ENTERPRISE]: { costCenter: '7', manager: { value: 'boss' } },
      [CUSTOM]: { Badge: 4, remote: false, skills: ['Go', 'SQL'] },
    });
    const matches = [
      [' TITLE ', ' wRITER'],
      [`${USER_SCHEMA}:name . familyname`, 'o"neil'],
      ['emails', 'b@example.com'],
      ['emails[type eq "work"].value', 'a@example.com'],
      ['costCenter', 7],
      [`${ENTERPRISE}:manager.value`, 'boss'],
      [`${CUSTOM}:badge`, '4'],
      [`${CUSTOM}:remote`, false],
      [`${CUSTOM}:skills`, 'sql'],
    ];
    for (const [path, value] of matches) {
      const mapping = await map('manager', path, value);
      expect([path, await holds(user, 'manager'), await holds(other, 'manager')]).toEqual([path, true, false]);
      await ok(acme.api.delete(`/role-mappings/${mapping.id}`), 204);
    }
    await map('manager', 'emails[type eq "work"].value', 'b@example.com');
    expect(await holds(user, 'manager')).toBe(false);
  });

  test('is refused with the reason when it could never match, or exists already', async () => {
    for (const path of ['password', `${CUSTOM}:password`, 'name.tilte', 'emails[type', 'name', 'groups', ' '])
      expect((await ok(tryMap('manager', path, 'x'), 422)).details[0].field).toBe('attribute');
    expect((await ok(tryMap('manager', 'title', undefined), 422)).details[0].field).toBe('value');
    expect(await map('manager', 'costCenter', 7)).toMatchObject({ attribute: 'costCenter', value: '7', group: null });
    await ok(tryMap('manager', `${ENTERPRISE}:COSTCENTER`, '7'), 409);
    await map('manager', 'division', '7');
  });

  test("follows SCIM's writes, sign-ins and admins' edits", async () => {
    await map('manager', 'title', 'Lead');
    await map('viewer', 'displayName', 'Guest');
    const user = await acme.scim.user({ title: 'Lead' });
    expect(await holds(user, 'manager')).toBe(true);
    await replace(user, { title: 'Writer' });
    expect(await holds(user, 'manager')).toBe(false);
    expect((await ok(edit(user, { name: 'Guest' }))).roles).toContain('viewer');

    const connection = await jwtConnectionAt(service, acme);
    const email = newEmail();
    expect((await connection.signIn(email, undefined, { name: 'Guest' })).user.roles).toContain('viewer');
    expect((await connection.signIn(email, undefined, { name: 'Ada' })).user.roles).toEqual(['member']);
  });

  test('gives nothing for a name that a user chose, before it was made or after', async () => {
    const [early, late, admin] = [await people.signedIn(), await people.signedIn(), await people.signedIn('admin')];
    await ok(early.api.patch('/me', { name: 'Guest' }));
    await map('viewer', 'displayName', 'Guest');
    await ok(late.api.patch('/me', { name: 'Guest' }));
    await ok(edit(admin.user, { name: 'Guest' }, admin.api));
    for (const { user } of [early, late, admin]) expect(await holds(user, 'viewer')).toBe(false);

    await replace(early.user, { displayName: 'Ada' });
    await replace(early.user, { displayName: 'Guest' });
    expect(await holds(early.user, 'viewer')).toBe(true);
  });

  test('carries no admin above their level, until level 100 confirms what they set', async () => {
    const admin = await people.signedIn('admin');
    const planted = await created(admin.api.post('/users', { email: 'chief@example.com' }));
    const renamed = await people.register();
    await ok(edit(renamed, { name: 'Chief' }, admin.api));
    await ok(tryMap('super_admin', 'title', 'Chief', admin.api), 403);
    await map('super_admin', 'emails.value', 'chief@example.com');
    await map('super_admin', 'displayName', 'Chief');
    await ok(acme.scim.patchUser(planted, { op: 'add', path: 'emails', value: [{ value: 'more@example.com' }] }));
    expect([await holds(planted, 'super_admin'), await holds(renamed, 'super_admin')]).toEqual([false, false]);

    await ok(edit(planted, { name: 'Chief' }, admin.api), 403);
    for (const path of ['/users', '/invitations'])
      await ok(admin.api.post(path, { email: newEmail(), name: 'Chief' }), 403);
    expect((await ok(edit(renamed, { name: 'Chief' }))).roles).toContain('super_admin');
  });

  test('keeps no admin from making or deactivating a user when it matches everyone', async () => {
    const admin = await people.signedIn('admin');
    await created(acme.api.post('/roles', { name: 'reader', level: 10, permissionNames: ['docs:read'] }));
    await map('reader', 'active', true);
    const user = await created(admin.api.post('/users', { email: newEmail() }));
    expect(user.roles).toContain('reader');
    expect((await ok(admin.api.post(`/users/${user.id}/deactivate`))).roles).toEqual(['member']);
  });
});
