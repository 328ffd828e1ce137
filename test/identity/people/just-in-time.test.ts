import { randomUUID } from 'node:crypto';
import { beforeEach, describe, expect, test } from '@jest/globals';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { accountsOf, newEmail } from '../../support/accounts.js';
import { created, ENTERPRISE, ok, statusesOf, times } from '../../support/client.js';
import { useReceiver } from '../../support/receiver.js';
import { LEVELS, useService } from '../../support/service.js';

const SECRET = 'a shared secret of thirty-two characters';
const receiver = useReceiver();
const service = useService({ settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
let acme, people, connection;

const connect = (fields = {}) =>
  created(
    acme.api.post('/sso/connections', {
      type: 'jwt',
      name: 'Portal',
      issuer: 'portal',
      audience: 'us',
      secret: SECRET,
      ...fields,
    }),
  );
const configure = (fields) => ok(acme.api.patch(`/sso/connections/${connection.id}`, fields));
const claimsWith = (claims) => ({
  iss: 'portal',
  aud: 'us',
  sub: 'one',
  email: 'one@example.com',
  jti: randomUUID(),
  exp: service.clock.now() / 1000 + 60,
  ...claims,
});
const sign = (claims = {}, key = new TextEncoder().encode(SECRET), header = { alg: 'HS256' }) =>
  new SignJWT(claimsWith(claims)).setProtectedHeader(header).sign(key);
const send = async (assertion) => service.api().post('/sso/jwt', { tenantCode: acme.code, assertion: await assertion });
const signIn = async (claims = {}) => (await ok(send(sign(claims)))).user;
const groupsOf = async ({ id }) => (await ok(acme.api.get(`/users/${id}`))).groups.map(({ name }) => name).sort();

async function reasonFor(assertion) {
  await ok(send(assertion), 401);
  return (await people.logs('action=LOGIN_FAILED'))[0].reason;
}

async function setUp(fields = {}) {
  acme = await service.newTenant(fields);
  people = accountsOf(service, acme);
  connection = await connect();
}

test.each(LEVELS)('at %s, first sign-ins at once make one user and each group once', async (isolationLevel) => {
  await setUp({ isolationLevel });
  const pairs = await Promise.all(
    times(12, (i) =>
      signIn({ sub: `s${i % 2}`, email: `s${i % 2}@example.com`, groups: i % 3 ? ['A', 'b'] : ['B', 'a'] }),
    ),
  );
  expect(new Set(pairs.map(({ id }) => id)).size).toBe(2);
  expect((await ok(acme.api.get('/groups'))).data).toMatchObject([{ memberCount: 2 }, { memberCount: 2 }]);
});

describe('in one tenant', () => {
  beforeEach(() => setUp());

  test('a user is made and kept up to date, and SCIM finds them', async () => {
    const boss = await acme.scim.user();
    const user = await signIn({ name: 'First', department: 'Sales', manager: boss.userName.toUpperCase() });
    expect(user).toMatchObject({
      name: 'First',
      department: 'Sales',
      managerId: boss.id,
      source: 'sso',
      roles: ['member'],
    });
    expect(await acme.scim.findIds('userName eq "one@example.com"')).toEqual([user.id]);
    expect(await signIn({ name: 'Second', email: 'moved@example.com' })).toMatchObject({
      id: user.id,
      name: 'Second',
      email: 'moved@example.com',
    });
    await acme.newEvents();
    await signIn({ name: 'Second', email: 'Moved@example.com' });
    expect((await acme.newEvents()).map(({ type }) => type)).toEqual(['session.created']);
  });

  test('a sign-in fills what SCIM left open, and undoes nothing that it set or removed', async () => {
    const user = await acme.scim.user({ userName: 'one@example.com', name: { givenName: 'Set' } });
    expect(await signIn({ name: 'Other', department: 'Filled' })).toMatchObject({
      id: user.id,
      name: 'Set',
      department: 'Filled',
    });
    expect((await signIn({ department: 'Moved' })).department).toBe('Moved');
    await ok(acme.scim.patchUser(user, { op: 'remove', path: `${ENTERPRISE}:department` }));
    expect(await signIn({ department: 'Again', email: 'new@example.com' })).toMatchObject({
      department: null,
      email: 'one@example.com',
    });
  });

  test('groups come and go with sign-ins, but those that SCIM gave stay and those that it took stay away', async () => {
    const user = await signIn({ groups: ['Given', 'Confirmed', 'Taken'] });
    const named = async (name) => ({ id: (await acme.scim.findIds(`displayName eq "${name}"`, '/Groups'))[0] });
    await acme.scim.group([user], { displayName: 'Pushed' });
    await acme.scim.group([], { displayName: 'By id', externalId: 'AB-12' });
    await ok(
      acme.scim.patchGroup(await named('Confirmed'), { op: 'add', path: 'members', value: [{ value: user.id }] }),
      204,
    );
    await ok(acme.scim.patchGroup(await named('Taken'), { op: 'remove', path: 'members' }), 204);
    await signIn({ groups: ['ab-12', 'Taken'] });
    expect(await groupsOf(user)).toEqual(['By id', 'Confirmed', 'Pushed']);

    await signIn({ _claim_names: { groups: 'src1' } });
    expect(await groupsOf(user)).toContain('By id');
    expect((await ok(acme.api.get('/alerts'))).data).toMatchObject([{ type: 'sso_groups_overflow' }]);
    await signIn();
    expect(await groupsOf(user)).toEqual(['Confirmed', 'Pushed']);
  });

  test('a mapped name is used in place of ours, and a list is split only on a set delimiter', async () => {
    expect(await groupsOf(await signIn({ groups: 'a, b' }))).toEqual(['a, b']);
    await configure({ listDelimiter: ',', attributeMapping: { groups: 'org.teams' } });
    expect(await groupsOf(await signIn({ groups: 'c', org: { teams: 'a, b' } }))).toEqual(['a', 'b']);
  });

  test("a provider's role counts through a mapping, or with trustRoles up to level 80", async () => {
    await created(acme.api.post('/role-mappings', { roleId: await people.roleId('viewer'), idpRole: 'Reader' }));
    const roles = ['reader', 'Admin', 'super_admin'];
    expect((await signIn({ roles })).roles).toEqual(['member', 'viewer']);
    await configure({ trustRoles: true });
    expect((await signIn({ roles })).roles).toEqual(['admin', 'member', 'viewer']);
    expect((await signIn({ roles: 'manager' })).roles).toEqual(['manager', 'member']);
    const user = await signIn({ roles });
    await ok(acme.api.delete(`/sso/connections/${connection.id}`), 204);
    expect(await people.rolesOf(user)).toEqual(['member']);
  });

  test('a leaver is not revived or made anew, until SCIM brings them back', async () => {
    const user = await signIn();
    await ok(acme.scim.deactivate(user));
    expect(await reasonFor(sign())).toBe('USER_DEACTIVATED');
    await ok(acme.scim.delete(`/Users/${user.id}`), 204);
    expect(await reasonFor(sign({ sub: 'new id' }))).toBe('USER_DELETED');
    expect(await reasonFor(sign({ email: newEmail() }))).toBe('USER_DELETED');
    const again = await acme.scim.user({ userName: 'one@example.com' });
    expect((await signIn()).id).toBe(again.id);
  });

  test('a matching email takes over a user once, dropping an unproven password', async () => {
    const { user, refresh } = await people.signedIn();
    expect(await reasonFor(sign({ email: user.email, email_verified: false }))).toBe('ADDRESS_NOT_VERIFIED');
    expect((await signIn({ email: user.email })).id).toBe(user.id);
    expect(statusesOf([await refresh(), await people.tryLogin(user.email)])).toEqual([401, 401]);
    expect(await reasonFor(sign({ sub: 'two', email: user.email }))).toBe('LINKED_TO_ANOTHER');
    await ok(acme.api.post(`/sso/connections/${connection.id}/unlink`, { userId: user.id }));
    expect((await signIn({ sub: 'two', email: user.email })).id).toBe(user.id);
  });

  test('a refused assertion leaves no user and no group', async () => {
    const refusals = [
      ['EXPIRED', sign({ exp: 1 })],
      ['BAD_CLAIM', sign({ exp: undefined })],
      ['WRONG_AUDIENCE', sign({ aud: 'them' })],
      ['WRONG_ISSUER', sign({ iss: 'other' })],
      ['BAD_SIGNATURE', sign({}, new TextEncoder().encode(`${SECRET}!`))],
      ['BAD_SIGNATURE', new UnsecuredJWT(claimsWith({})).encode()],
      ['MALFORMED', 'nonsense'],
      ['NO_EMAIL', sign({ email: undefined })],
      ['UNUSABLE_ATTRIBUTE', sign({ name: 'a\0b' })],
    ];
    for (const [reason, assertion] of refusals) expect(await reasonFor(assertion)).toBe(reason);
    await configure({ jit: false });
    expect(await reasonFor(sign({ groups: ['New'] }))).toBe('UNKNOWN_USER');
    await configure({ enabled: false });
    expect(await reasonFor(sign())).toBe('CONNECTION_DISABLED');
    expect((await ok(acme.scim.get('/'))).totalResults).toBe(0);
  });

  test('an assertion is good once, with or without a jti, also at once', async () => {
    for (const assertion of [await sign(), await sign({ jti: undefined })]) {
      expect(statusesOf(await Promise.all(times(4, () => send(assertion))))).toEqual([200, 401, 401, 401]);
    }
  });

  test('published keys are fetched again for a new one, and are never taken as a secret', async () => {
    const published = receiver.endpoint();
    await configure({ jwksUrl: published.url });
    for (const kid of ['first', 'second']) {
      const { publicKey, privateKey } = await generateKeyPair('ES256');
      published.respond = async () => ({ body: { keys: [{ ...(await exportJWK(publicKey)), kid }] } });
      await ok(send(sign({}, privateKey, { alg: 'ES256', kid })));
    }
    expect(await reasonFor(sign())).toBe('BAD_SIGNATURE');
  });

  test('a connection names what it lacks or should not have, and never shows its secret', async () => {
    const fieldsOf = async (body) =>
      (await ok(acme.api.post('/sso/connections', body), 422)).details.map(({ field }) => field);
    expect(await fieldsOf({ type: 'jwt' })).toEqual(['name', 'issuer', 'audience']);
    expect(await fieldsOf({ type: 'saml', name: 'A' })).toEqual(['metadataXml', 'metadataUrl']);
    expect(await fieldsOf({ type: 'saml', name: 'A', draft: true, audience: 'a' })).toEqual(['audience']);
    expect((await acme.api.get('/sso/connections')).text).not.toMatch(/secret/i);
  });
});
