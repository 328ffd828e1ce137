import { beforeAll, describe, expect, test } from '@jest/globals';
import { expectScimError, ok, USER_SCHEMA } from '../../support/client.js';
import { useService } from '../../support/service.js';

const CUSTOM = 'urn:ietf:params:scim:schemas:extension:Acme:2.0:User';
const work = { value: 'work@example.com', type: 'work', primary: true };
const home = { value: 'home@example.com', type: 'home' };
const replace = (path, value) => ({ op: 'replace', path, value });
const contentOf = ({ id, meta, schemas, userName, ...content }) => content;

const service = useService();
let acme, scim;

beforeAll(async () => {
  acme = await service.newTenant();
  scim = acme.scim;
});

describe("a user's life", () => {
  test('a create answers with its place and version', async () => {
    const { status, headers, body } = await scim.post('/Users', { id: 'mine', userName: 'placed' });
    expect(status).toBe(201);
    expect(body.meta.location).toBe(`${service.url}/scim/v2/Users/${body.id}`);
    expect([headers.get('location'), headers.get('etag')]).toEqual([body.meta.location, body.meta.version]);
  });

  test('odd values come back as sent, and what is dropped is in the request log', async () => {
    const user = await scim.user({
      userName: 'CORP\\Ünï',
      emails: [home, home],
      title: null,
      roles: [],
      adresses: [{}],
      constructor: 1,
      schemas: ['urn:scim:schemas:core:2.0'],
    });
    expect(user).toEqual({
      schemas: [USER_SCHEMA],
      id: user.id,
      meta: user.meta,
      userName: 'CORP\\Ünï',
      emails: [home, home],
      active: true,
    });
    expect((await acme.lastRequest()).notes.join()).toMatch(/title.*roles.*adresses.*constructor/);
  });

  test('__proto__ is dropped wherever it stands', async () => {
    const { body } = await scim.post(
      '/Users',
      `{"userName":"proto","__proto__":{"a":1},"${CUSTOM}":{"__proto__":{"a":1},"constructor":"kept"}}`,
    );
    expect(JSON.stringify(contentOf(body))).toBe(`{"${CUSTOM}":{"constructor":"kept"},"active":true}`);
  });

  test('a password is never returned, and is stored only when the tenant asks', async () => {
    const accepting = await service.newTenant({ authConfig: { acceptScimPasswords: true } });
    for (const [tenant, stored] of [
      [acme, []],
      [accepting, [{ hash: expect.stringMatching(/^\$argon2id/) }]],
    ]) {
      const user = await tenant.scim.user({ password: 'x' });
      expect(user).not.toHaveProperty('password');
      expect(
        await service.database.queryStore(tenant, 'SELECT hash FROM passwords WHERE user_id = $1', [user.id]),
      ).toEqual(stored);
    }
  });

  test('our own answer sent back by PUT keeps memberships, and omitting active revives nobody', async () => {
    const user = await scim.user({ title: 'Gone soon' });
    const group = await scim.group([user]);
    const inactive = await ok(scim.put(`/Users/${user.id}`, { ...user, groups: [], active: false }));
    expect(inactive).toMatchObject({ active: false, groups: [{ value: group.id, type: 'direct' }] });
    const replaced = await ok(scim.put(`/Users/${user.id}`, { userName: user.userName }));
    expect([replaced.active, replaced.title]).toEqual([false, undefined]);
    expect(await scim.findIds(`userName eq "${user.userName}"`)).toEqual([user.id]);
  });

  test("Entra's rename on deletion is stored as sent, and can be undone", async () => {
    const user = await scim.user({ emails: [work] });
    const userName = 'f'.repeat(32) + user.userName;
    expect(await ok(scim.patchUser(user, replace('userName', userName), replace('active', 'False')))).toMatchObject({
      userName,
      emails: [work],
    });
    expect(
      contentOf(await ok(scim.patchUser(user, replace(undefined, { userName: user.userName, active: 'True' })))),
    ).toEqual(contentOf(user));
  });

  test.each([
    ['Émile', 'e\u0301MILE'],
    ['ΟΔΟΣ', 'οδοσ'],
    ['spaced', ' Spaced '],
  ])('%s and %s are one userName, which the filter finds', async (first, second) => {
    const user = await scim.user({ userName: first });
    expectScimError(await scim.post('/Users', { userName: second }), 409, 'uniqueness');
    expectScimError(await scim.patchUser(await scim.user(), replace('userName', second)), 409, 'uniqueness');
    expect(await scim.findIds(`userName eq "${second}"`)).toEqual([user.id]);
  });

  test('ETags follow the user and their groups', async () => {
    const user = await scim.user();
    const path = `/Users/${user.id}`;
    expect((await scim.get(path, { 'if-none-match': `"x", ${user.meta.version}` })).status).toBe(304);
    await scim.group([user]);
    const { meta } = await ok(scim.get(path, { 'if-none-match': user.meta.version }));
    expectScimError(await scim.delete(path, { 'if-match': user.meta.version }), 412);
    await ok(scim.delete(path, { 'if-match': meta.version }), 204);
  });
});

test('an id sent as a long number keeps its digits', async () => {
  const user = await ok(scim.post('/Users', '{"userName":"long","externalId":12345678901234567890}'), 201);
  expect(user.externalId).toBe('12345678901234567890');
});
