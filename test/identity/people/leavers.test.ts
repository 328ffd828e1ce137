import { beforeEach, describe, expect, test } from '@jest/globals';
import { accountsOf, PASSWORD } from '../../support/accounts.js';
import { created, ok, times } from '../../support/client.js';
import { alertOf, mailedToken, portalOf, workEmail } from '../../support/portal.js';
import { useService } from '../../support/service.js';

const service = useService();
const LOGIN = 'e1042@corp.example';
const EMAIL = 'first.last@example.com';
const OBJECT_ID = '6f1c0a52-9d3e-4b7a-8c21-5e0f4d9a7b13';
const OTHER_ID = '0b9e7d44-21aa-4c05-9f6d-73c1e8b2a590';
const ATTRIBUTES = { userName: LOGIN, externalId: OBJECT_ID, emails: workEmail(EMAIL) };
const CLAIMS = { sub: 'pairwise', upn: LOGIN, email: EMAIL };
let acme, people, portal, user;

const replace = (value) => ok(acme.scim.patchUser(user, { op: 'replace', value }));
const read = ({ id }) => ok(acme.api.get(`/users/${id}`));

beforeEach(async () => {
  acme = await service.newTenant();
  people = accountsOf(service, acme);
  portal = await portalOf(service, acme);
  user = await acme.scim.user(ATTRIBUTES);
});

describe.each([
  ['SCIM deleted', 'USER_DELETED', () => ok(acme.scim.delete(`/Users/${user.id}`), 204)],
  ['SCIM deactivated', 'USER_DEACTIVATED', () => replace({ active: false, userName: `0f3a${LOGIN}` })],
  [
    'SCIM deactivated and an admin deleted',
    'USER_DELETED',
    async () => {
      await replace({ active: false });
      await ok(acme.api.delete(`/users/${user.id}`), 204);
    },
  ],
])('someone whom %s', (_how, reason, leave) => {
  test('stays out by every name and id that they had', async () => {
    await portal.signIn({ ...CLAIMS, preferred_username: 'flast' });
    await replace({ emails: [...workEmail('first.married@example.com'), { value: 'second@example.com' }] });
    await leave();

    const elsewhere = await portalOf(service, acme);
    const unknown = { sub: 'new', email: 'unheard.of@example.com' };
    expect(await portal.reasonFor({ ...unknown, sub: 'pairwise' })).toBe(reason);
    for (const known of [
      { sub: OBJECT_ID.toUpperCase() },
      { upn: LOGIN.toUpperCase() },
      { preferred_username: 'flast' },
      { email: EMAIL },
      { email: 'second@example.com' },
    ]) {
      expect([known, await elsewhere.reasonFor({ ...unknown, ...known })]).toEqual([known, reason]);
    }
    await elsewhere.signIn(unknown);
  });

  test('cannot be invited, registered, or have their name given to another', async () => {
    const admin = await people.signedIn('admin');
    const other = await people.register();
    await leave();
    for (const email of [LOGIN, EMAIL]) {
      await ok(acme.api.post('/invitations', { email }), 409);
      await ok(acme.api.post('/users', { email }), 409);
      await ok(admin.api.post('/register', { email, password: PASSWORD }), 409);
      await ok(admin.api.patch(`/users/${other.id}`, { email }), 409);
    }
  });
});

describe('a user whom SCIM deleted', () => {
  beforeEach(async () => {
    await portal.signIn(CLAIMS);
    await ok(acme.scim.delete(`/Users/${user.id}`), 204);
  });

  test('is refused with the reason, which level 100 can overrule at /register', async () => {
    expect((await ok(acme.api.post('/invitations', { email: EMAIL }), 409)).message).toMatch(
      /provider removed.*register/,
    );
    await people.login(await people.register(undefined, { email: EMAIL }));
  });

  test('gets in again once the provider brings them back', async () => {
    const again = await acme.scim.user(ATTRIBUTES);
    expect((await portal.signIn(CLAIMS)).id).toBe(again.id);
  });

  test('does not get into the account of a new hire who has their name', async () => {
    const newHire = await acme.scim.user({ ...ATTRIBUTES, externalId: OTHER_ID });
    expect(await portal.reasonFor({ ...CLAIMS, sub: OBJECT_ID })).toBe('USER_DELETED');
    expect((await portal.signIn({ ...CLAIMS, sub: OTHER_ID })).id).toBe(newHire.id);
  });

  test("is not kept out of another tenant, and leaves no hash that a dump's reader could test a name against", async () => {
    await (await portalOf(service, await service.newTenant())).signIn(CLAIMS);
    const hashes = await service.database.queryStore(
      acme,
      `SELECT hash = sha256(convert_to($2, 'UTF8')) AS plain FROM tombstones WHERE tenant_id = $1`,
      [acme.id, EMAIL],
    );
    expect(hashes).toEqual(times(4, () => ({ plain: false })));
  });
});

test("a leaver does not get into a colleague's account through their shared mailbox", async () => {
  await acme.scim.user({ userName: 'colleague', emails: workEmail(EMAIL) });
  await ok(acme.scim.delete(`/Users/${user.id}`), 204);
  expect(await portal.reasonFor(CLAIMS)).toBe('USER_DELETED');
});

describe('a block', () => {
  const block = (api = acme.api) => api.post(`/users/${user.id}/block`);

  test('ends access, and outlasts every write of the provider until it is lifted', async () => {
    await ok(acme.api.post(`/users/${user.id}/password`, { password: PASSWORD }));
    const session = await people.login({ email: LOGIN });
    const { key } = await created(session.api.post('/me/keys', { name: 'Script' }));

    expect(await ok(block())).toMatchObject({ blocked: true });
    await replace({ active: false });
    expect(await ok(acme.scim.put(`/Users/${user.id}`, { ...ATTRIBUTES, active: true }))).toMatchObject({
      active: true,
    });

    for (const answer of [
      session.api.get('/me'),
      session.refresh(),
      service.api(key).get('/me'),
      people.tryLogin(LOGIN),
    ]) {
      await ok(answer, 401);
    }
    expect(await portal.reasonFor(CLAIMS)).toBe('USER_BLOCKED');
    await people.register();
    expect((await ok(acme.api.get('/users?blocked=true'))).data).toMatchObject([{ id: user.id }]);

    expect(await ok(acme.api.post(`/users/${user.id}/unblock`))).toMatchObject({ blocked: false });
    await people.login({ email: LOGIN });
    await ok(session.refresh(), 401);
    expect((await acme.newEvents()).map(({ type }) => type)).toEqual(
      expect.arrayContaining(['user.blocked', 'user.unblocked']),
    );
  });

  test.each([
    ['deleted', 'userName', { userName: LOGIN.toUpperCase(), externalId: OTHER_ID }],
    ['deleted', 'externalId', { externalId: OBJECT_ID }],
    ['deleted', 'email', { emails: workEmail(EMAIL) }],
    ['renamed', 'userName', { userName: LOGIN }],
    ['renamed', 'externalId', { externalId: OBJECT_ID }],
  ])('follows a user who is %s to a new one with their %s', async (how, _what, attributes) => {
    await ok(block());
    if (how === 'deleted') await ok(acme.scim.delete(`/Users/${user.id}`), 204);
    else await replace({ userName: 'moved.away' });

    const again = await acme.scim.user(attributes);

    expect(await read(again)).toMatchObject({ blocked: true });
    expect(await portal.reasonFor(CLAIMS)).toBe('USER_BLOCKED');
    await alertOf(acme, 'block_inherited');
    await ok(acme.api.post(`/users/${again.id}/unblock`));
    expect((await portal.signIn({ sub: 'again', upn: again.userName, email: 'x@example.com' })).id).toBe(again.id);
  });

  test.each(['stays', 'is deleted'])("follows a sign-in's id into an externalId, when its user %s", async (how) => {
    await portal.signIn({ ...CLAIMS, sub: OTHER_ID });
    await ok(block());
    if (how === 'is deleted') await ok(acme.scim.delete(`/Users/${user.id}`), 204);
    const again = await acme.scim.user({ externalId: OTHER_ID });
    expect(await read(again)).toMatchObject({ blocked: true });
  });

  test('follows an externalId that is an email in mixed case', async () => {
    await replace({ externalId: 'First.Last@Corp.example' });
    await ok(block());
    expect(await read(await acme.scim.user({ externalId: 'First.Last@Corp.example' }))).toMatchObject({
      blocked: true,
    });
  });

  test('follows into a user who is renamed to the name, and not to a colleague who shares the mailbox', async () => {
    await ok(block());
    const colleague = await acme.scim.user({ emails: workEmail(EMAIL) });
    await ok(acme.scim.delete(`/Users/${user.id}`), 204);
    expect(await read(await acme.scim.user({ emails: workEmail(EMAIL) }))).toMatchObject({ blocked: false });
    await ok(acme.scim.patchUser(colleague, { op: 'replace', path: 'userName', value: LOGIN }));
    expect(await read(colleague)).toMatchObject({ blocked: true });
  });

  test('follows someone who was invited to the user whom the provider makes with that email', async () => {
    user = await created(acme.api.post('/invitations', { email: 'invited@example.com' }));
    await ok(block());
    expect(await read(await acme.scim.user({ emails: workEmail(user.email) }))).toMatchObject({ blocked: true });
  });

  test('of a deleted user neither keeps out a colleague who shared the mailbox, nor ends with theirs', async () => {
    const colleague = await acme.scim.user({ emails: workEmail(EMAIL) });
    await ok(block());
    await ok(acme.scim.delete(`/Users/${user.id}`), 204);
    for (const action of ['block', 'unblock']) await ok(acme.api.post(`/users/${colleague.id}/${action}`));
    expect((await portal.signIn({ sub: 'colleague', upn: colleague.userName, email: EMAIL })).id).toBe(colleague.id);
    expect(await read(await acme.scim.user(ATTRIBUTES))).toMatchObject({ blocked: true });
  });

  test('keeps to the rules of rank, and spares the last super_admin', async () => {
    const admin = await people.signedIn('admin');
    await ok(acme.api.post('/roles/assign', { userId: user.id, roleId: await people.roleId('super_admin') }));
    await ok(block(admin.api), 403);
    await ok(block(), 400);
    await people.register('super_admin');
    await ok(block());
    await ok(admin.api.post(`/users/${user.id}/unblock`), 403);
  });

  test('that races sign-ins leaves no session', async () => {
    await portal.signIn(CLAIMS);
    await Promise.all([
      ...times(5, () => portal.trySignIn(CLAIMS)),
      ok(block()),
      ...times(5, () => portal.trySignIn(CLAIMS)),
    ]);
    expect(await people.liveSessions(user)).toBe(0);
  });
});

describe('an invitation, in a tenant with a connection,', () => {
  const accept = (token) => service.api().post('/invitations/accept', { token, password: PASSWORD });

  test('is refused for someone who has a provider, under any of their names', async () => {
    const manager = await portal.signIn({ sub: 'm', upn: 'e7@corp.example', email: 'manager@example.com' });
    await ok(acme.api.post('/roles/assign', { userId: manager.id, roleId: await people.roleId('manager') }));
    for (const email of [manager.email, 'e7@corp.example', EMAIL, LOGIN]) {
      expect((await ok(manager.api.post('/invitations', { email }), 409)).message).toMatch(/identity provider/);
    }
    await created(manager.api.post('/invitations', { email: 'guest@example.org' }));
    await ok(accept(await mailedToken(service, acme, 'guest@example.org')));
  });

  test.each([
    ['linked', ({ email }) => portal.signIn({ sub: 'g', email })],
    [
      'provisioned',
      ({ id, email }) => ok(acme.scim.put(`/Users/${id}`, { userName: email, emails: workEmail(email) })),
    ],
  ])('gives no password to a user who was %s after it was sent', async (_how, meanwhile) => {
    const guest = await created(acme.api.post('/invitations', { email: 'guest@example.org' }));
    await meanwhile(guest);
    await ok(accept(await mailedToken(service, acme, guest.email)), 409);
    await ok(people.tryLogin(guest.email), 401);
  });

  test('is refused for someone who signed in before the provider was replaced', async () => {
    const { email } = await portal.signIn({ sub: 'm', email: 'manager@example.com' });
    await ok(acme.api.patch(`/sso/connections/${portal.connection.id}`, { issuer: 'another portal' }));
    await ok(acme.api.post('/invitations', { email }), 409);
  });

  test('works for a SCIM user once the connection is switched off', async () => {
    await ok(acme.api.patch(`/sso/connections/${portal.connection.id}`, { enabled: false }));
    await created(acme.api.post('/invitations', { email: EMAIL }));
    await ok(accept(await mailedToken(service, acme, EMAIL)));
    await people.login({ email: EMAIL });
  });
});
