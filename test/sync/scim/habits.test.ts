// Writes that a provider means one way, and that a server can answer with 2xx and carry out in another.
import { beforeAll, describe, expect, test } from '@jest/globals';
import { accountsOf } from '../../support/accounts.js';
import { created, ENTERPRISE, expectScimError, ok, patchOf, UNKNOWN_ID, USER_SCHEMA } from '../../support/client.js';
import { useService } from '../../support/service.js';

const GROUP_SCHEMA = 'urn:ietf:params:scim:schemas:core:2.0:Group';
const OWN = 'urn:example:params:scim:schemas:extension:hr:2.0:User';
const service = useService();
let acme, scim, ids;

beforeAll(async () => {
  acme = await service.newTenant();
  ({ scim } = acme);
  ids = { A: (await scim.user()).id, B: (await scim.user()).id, C: (await scim.user()).id, X: UNKNOWN_ID };
});

const notes = async () => (await acme.lastRequest()).notes.join('\n');
const withIds = (json) => JSON.parse(JSON.stringify(json).replace(/\b[ABCX]\b/g, (letter) => ids[letter]));
const lettersIn = async (group) =>
  (await scim.memberIds(group)).map((id) => Object.keys(ids).find((letter) => ids[letter] === id)).join('');
const groupOfTwo = () => scim.group([{ id: ids.A }, { id: ids.B }]);

describe('of a group with the members A and B', () => {
  test.each([
    ...['', ' ', null, [], {}, [''], [{ value: '' }], [{ display: 'Someone' }], 'a name'].map((value) => [
      'remove',
      'members[value eq "A"]',
      value,
      'B',
    ]),
    ['Remove', `${GROUP_SCHEMA}:MEMBERS[VALUE EQ "A"].value`, '', 'B'],
    ['remove', 'members', { members: [{ value: 'A' }] }, 'B'],
    ['add', 'members', { Members: [{ value: 'C' }] }, 'ABC'],
    ['add', 'members', [{ [`${GROUP_SCHEMA}:members`]: ['C'] }], 'ABC'],
    ['add', undefined, { members: { members: [{ value: 'C' }] } }, 'ABC'],
    ['replace', 'members', { members: [{ value: 'C' }] }, 'C'],
    ['replace', 'members', { members: [] }, ''],
    ...[undefined, '', null, [], { display: 'Someone' }].map((value) => ['add', 'members[value eq "C"]', value, 'ABC']),
    ['add', 'members[value eq "C" and type eq "User"]', undefined, 'ABC'],
    ['add', 'members[value eq "C" or value eq "X"].value', undefined, 'ABC'],
    ['add', undefined, { 'members[value eq "C"]': '' }, 'ABC'],
    ['replace', 'members[value eq "A"]', { display: 'Renamed' }, 'AB'],
    ['replace', 'members', [{ value: 'X' }, { value: 'C' }], 'C'],
  ])('%s at %s with %j leaves %s', async (op, path, value, left) => {
    const group = await groupOfTwo();
    await ok(scim.patchGroup(group, withIds({ op, path, value })), 204);
    expect(await lettersIn(group)).toBe(left);
  });

  test.each([
    ['remove', 'members', ''],
    ['remove', 'members', []],
    ['remove', 'members', { members: [] }],
    ['add', 'members', []],
    ['remove', 'members[value eq "A"]', [{ value: 'B' }]],
    ['remove', 'members[value eq "no id"]', undefined],
    ['add', 'members[display eq "Nobody"]', undefined],
    ['remove', 'members', [{ value: 'X' }]],
    ['remove', 'members[value eq "C"]', ''],
  ])('%s at %s with %j changes nothing, and is noted', async (op, path, value) => {
    const group = await groupOfTwo();
    await ok(scim.patchGroup(group, withIds({ op, path, value })), 204);
    expect(await notes()).toMatch(/nobody/i);
    expect(await lettersIn(group)).toBe('AB');
  });

  test('replacing them by ids of which none exists is refused, in every form, and changes nothing', async () => {
    const group = await groupOfTwo();
    const stranger = await (await service.newTenant()).scim.user();
    const members = [{ value: UNKNOWN_ID }, { value: '00u1abc' }, { value: stranger.id }];
    const rename = { op: 'replace', path: 'displayName', value: 'Renamed' };
    for (const answer of [
      await scim.put(`/Groups/${group.id}`, { displayName: 'Renamed', members }),
      await scim.patchGroup(group, rename, { op: 'replace', path: 'members', value: members }),
      await scim.patchGroup(group, { op: 'replace', value: { members: members[1] } }),
      await scim.patchGroup(group, { op: 'remove', path: 'members' }, { op: 'add', path: 'members', value: members }),
      await scim.patchGroup(
        group,
        { op: 'replace', value: { members: [] } },
        { op: 'add', path: `members[value eq "${UNKNOWN_ID}"]` },
      ),
      await scim.patchGroup(group, { op: 'replace', path: `members[value eq "${ids.A}"]`, value: members[0] }),
    ])
      expectScimError(answer, 400, 'invalidValue', /names no user or group/);
    const data = patchOf({ op: 'replace', path: 'members', value: { members } });
    const bulk = await ok(scim.post('/Bulk', { Operations: [{ method: 'PATCH', path: `/Groups/${group.id}`, data }] }));
    expect(bulk.Operations).toMatchObject([{ status: '400' }]);
    expect(await ok(scim.get(`/Groups/${group.id}`))).toEqual(group);
    await created(scim.post('/Groups', { displayName: 'Nothing to lose', members }));
  });
});

describe("of a user's core attributes", () => {
  const untyped = { value: 'old@example.com', primary: true };
  const work = { value: 'new@example.com', primary: true, type: 'work' };

  test.each([
    ['replace', 'emails[type eq "work"].value', 'new@example.com', { emails: [work] }],
    ['add', `${USER_SCHEMA}:Emails[TYPE eq "work"].Value`, 'new@example.com', { emails: [work] }],
    ['replace', undefined, { 'emails[type eq "work"].value': 'new@example.com' }, { emails: [work] }],
    ['replace', 'emails[type eq "work"]', [{ value: 'new@example.com' }], { emails: [work] }],
    [
      'replace',
      'emails[type eq "home"].value',
      'me@example.org',
      { emails: [untyped, { type: 'home', value: 'me@example.org' }] },
    ],
    [
      'replace',
      'addresses[type eq "work"].locality',
      'Oslo',
      { addresses: [{ type: 'work', locality: 'Oslo', country: 'NO' }] },
    ],
    ['replace', 'emails', { emails: [work] }, { emails: [work] }],
    ['replace', 'active', { Active: 'False' }, { active: false }],
    ['replace', 'name.givenName', { name: { givenName: 'First' } }, { name: { givenName: 'First' } }],
    ['add', ENTERPRISE, { [ENTERPRISE]: { department: 'Ops' } }, { [ENTERPRISE]: { department: 'Ops' } }],
    ['add', 'roles[value eq "C"]', undefined, { roles: [{ value: 'A' }, { value: 'B' }, { value: 'C' }] }],
    ['add', 'roles[value eq "A"]', '', { roles: [{ value: 'A' }, { value: 'B' }] }],
    ['remove', 'roles.value', 'a', { roles: [{ value: 'B' }] }],
    ['remove', 'roles[value eq "A"]', '', { roles: [{ value: 'B' }] }],
  ])('%s at %s with %j gives %j', async (op, path, value, expected) => {
    const user = await scim.user({ emails: [untyped], addresses: [{ country: 'NO' }], roles: ['A', 'B'] });
    const after = await ok(scim.patchUser(user, { op, path, value }));
    expect(after).toEqual({ ...user, ...expected, schemas: after.schemas, meta: after.meta });
  });

  test('an email whose type is empty has none', async () => {
    const user = await scim.user({ emails: [{ ...untyped, type: '' }] });
    const change = { op: 'replace', path: 'emails[type eq "work"].value', value: work.value };
    expect((await ok(scim.patchUser(user, change))).emails).toEqual([work]);
  });

  test('a remove that matches nothing is noted, and an add with nothing to add is refused', async () => {
    const user = await scim.user({ roles: ['A'] });
    expect((await ok(scim.patchUser(user, { op: 'remove', path: 'roles', value: '' }))).roles).toHaveLength(1);
    expect(await notes()).toMatch(/Nothing at roles matches/);
    expectScimError(await scim.patchUser(user, { op: 'add', path: 'emails[type eq "work"]' }), 400, 'invalidValue');
  });

  test('a filter in brackets that is compared means its value', async () => {
    const { id } = await scim.user({
      emails: [
        { type: 'work', value: 'w@example.com' },
        { type: 'home', value: 'h@example.com' },
      ],
    });
    expect(await scim.findIds('emails[type eq "work"] EQ "W@example.com" and active eq true')).toEqual([id]);
    expect(await scim.findIds('emails[type eq "work"] eq "h@example.com"')).toEqual([]);
    expect(await scim.findIds('emails[value sw "h@"] pr')).toEqual([id]);
  });

  test.each(['us-ascii', 'ISO-8859-1', '"windows-1252"', 'utf8mb4'])(
    'UTF-8 under charset=%s is read as UTF-8',
    async (charset) => {
      const headers = { 'content-type': `application/scim+json; charset=${charset}` };
      const body = JSON.stringify({ userName: `ø-${charset}`, title: 'Café 東京' });
      expect((await created(scim.post('/Users', Buffer.from(body), headers))).title).toBe('Café 東京');
    },
  );
});

describe("of an extension's lists", () => {
  const desk = { type: 'desk', value: 'D1', floor: 3 };
  const door = { Type: 'door', Value: 'K7' };
  const lists = { tags: ['red', 'Blue', 7], badges: [desk, door] };

  test.each([
    ['replace', 'badges[type eq "desk"]', [{ value: 'D2' }], { badges: [{ ...desk, value: 'D2' }, door] }],
    ['add', 'badges[type eq "desk"]', [{ wing: 'N' }], { badges: [{ ...desk, wing: 'N' }, door] }],
    ['replace', 'badges[type eq "desk"].value', ['D2'], { badges: [{ ...desk, value: 'D2' }, door] }],
    ['replace', 'badges[type eq "door"]', 'K8', { badges: [desk, { Type: 'door', Value: 'K8' }] }],
    ['replace', 'badges[type eq "gym"]', [{ value: 'G1' }], { badges: [desk, door, { type: 'gym', value: 'G1' }] }],
    ['add', 'badges', [{ type: 'door', value: 'K7' }], { badges: [desk, { type: 'door', value: 'K7' }] }],
    ['remove', 'badges', 'k7', { badges: [desk] }],
    ['remove', 'badges', [{ VALUE: 'd1' }], { badges: [door] }],
    ['remove', 'badges', { type: 'DOOR' }, { badges: [desk] }],
    ['remove', 'badges.value', 'D1', { badges: [door] }],
    ['remove', 'badges[type eq "desk"].value', undefined, { badges: [door] }],
    ['remove', 'badges[floor eq 3].floor', undefined, { badges: [{ type: 'desk', value: 'D1' }, door] }],
    ['remove', 'tags', [{ value: 'blue' }, '7'], { tags: ['red'] }],
    ['remove', 'tags', { tags: ['red'] }, { tags: ['Blue', 7] }],
    ['remove', 'tags.value', 'red', { tags: ['Blue', 7] }],
    ['remove', 'tags[Value eq "blue"].value', '', { tags: ['red', 7] }],
    ['replace', 'tags[value eq "red"]', ['green'], { tags: ['green', 'Blue', 7] }],
    ['replace', 'tags[value eq "red"].value', 'green', { tags: ['green', 'Blue', 7] }],
    ['replace', 'tags[value eq "red"]', { value: 'green' }, { tags: ['green', 'Blue', 7] }],
    ['add', 'tags[value eq "green"]', undefined, { tags: ['red', 'Blue', 7, 'green'] }],
    ['add', 'tags[value eq "green"].value', 'green', { tags: ['red', 'Blue', 7, 'green'] }],
  ])('%s at %s with %j gives %j', async (op, path, value, expected) => {
    const user = await scim.user({ [OWN]: lists });
    expect((await ok(scim.patchUser(user, { op, path: `${OWN}:${path}`, value })))[OWN]).toEqual({
      ...lists,
      ...expected,
    });
  });

  const stored = { ...lists, colour: 'red', 'org.kept': 'a', org: { units: ['x', 'y'], code: '1' } };
  const moved = { badges: [{ ...desk, value: 'D2' }, door] };

  test.each([
    ['replace', OWN, { 'badges[type eq "desk"].value': 'D2' }, moved],
    ['replace', `${OWN}:badges[type eq "desk"]`, { badges: [{ value: 'D2' }] }, moved],
    ['replace', undefined, { [OWN]: { 'ORG.code': '2' } }, { org: { ...stored.org, code: '2' } }],
    ['replace', OWN, { 'org.kept': 'b', 'new.name': 1, 'odd[0]': 2 }, { 'org.kept': 'b', 'new.name': 1, 'odd[0]': 2 }],
    ['remove', OWN, { tags: ['red'] }, { tags: ['Blue', 7] }],
    ['remove', `${OWN}:org`, { units: ['x'] }, { org: { ...stored.org, units: ['y'] } }],
    ['remove', `${OWN}.tags[value eq "red"]`, undefined, { tags: ['Blue', 7] }],
    ['add', `${OWN}:tags`, { [`${OWN}:tags`]: ['green'] }, { tags: ['red', 'Blue', 7, 'green'] }],
    ['add', `${OWN}:tags.value`, 'green', { tags: ['red', 'Blue', 7, 'green'] }],
    ['replace', `${OWN}:tags.value`, 'green', { tags: ['green'] }],
    ['add', `${OWN}:keys[type eq "car"].value`, ['V1'], { keys: [{ type: 'car', value: 'V1' }] }],
    ['remove', `${OWN}:colour`, [{ value: 'blue' }], {}],
    ['remove', `${OWN}:colour`, [{ value: 'red' }], { colour: undefined }],
    ['remove', `${OWN}:colour[value eq "blue"]`, undefined, {}],
    ['replace', `${OWN}:colour[value eq "red"]`, 'blue', { colour: 'blue' }],
  ])('%s at %s with %j changes no more than %j', async (op, path, value, expected) => {
    const user = await scim.user({ [OWN]: stored });
    const after = await ok(scim.patchUser(user, { op, path, value }));
    expect([after.schemas, after[OWN]]).toEqual([user.schemas, { ...stored, ...expected }]);
  });

  test('they are searched, sorted by and picked from as core lists are', async () => {
    const { scim } = await service.newTenant();
    const [user, other] = [
      await scim.user({ [OWN]: lists }),
      await scim.user({ [OWN]: { tags: ['x'], badges: [{ value: 'A', z: 1 }] } }),
    ];
    for (const filter of [
      'tags eq "BLUE"',
      'tags.value eq "blue"',
      'tags[value eq "blue"]',
      'tags[value gt 6 and value lt 8]',
      'badges eq "k7"',
      'badges.value sw "d"',
      'badges[type eq "desk"] eq "D1"',
    ])
      expect([filter, await scim.findIds(`${OWN}:${filter}`)]).toEqual([filter, [user.id]]);
    const sorted = await ok(
      scim.list('/Users', { sortBy: `${OWN}:badges`, attributes: `${OWN}:tags[value eq "red"].value` }),
    );
    expect(sorted.Resources.map((each) => [each.id, each[OWN]])).toEqual([
      [other.id, undefined],
      [user.id, { tags: ['red'] }],
    ]);
  });
});

test("the customer's own attribute with no URN is kept, patched, searched and mapped, and answered only when asked for", async () => {
  const acme = await service.newTenant();
  const { scim, api } = acme;
  const people = accountsOf(service, acme);
  expectScimError(await scim.list('/Users', { filter: 'costUnit eq "7"' }), 400, 'invalidFilter');
  await created(
    api.post('/role-mappings', { roleId: await people.roleId('manager'), attribute: 'costUnit', value: '8' }),
  );
  const user = await scim.user({ costUnit: '7', site: { code: 'OSL' }, initialPassword: 'hunter22', members: [ids.A] });
  expect((await acme.lastRequest()).notes.join()).toMatch(
    /costUnit .* kept.*initialPassword .* skipped.*members .* skipped/,
  );
  const attributesOf = async () => (await ok(api.get(`/users/${user.id}`))).attributes;
  expect(await attributesOf()).toEqual({ userName: user.userName, active: true, costUnit: '7', site: { code: 'OSL' } });

  const changes = [
    { op: 'replace', path: `${USER_SCHEMA}:COSTUNIT`, value: '8' },
    { op: 'add', value: { 'site.floor': 2 } },
  ];
  expect(Object.keys(await ok(scim.patchUser(user, ...changes)))).toEqual([
    'schemas',
    'id',
    'userName',
    'active',
    'meta',
  ]);
  expect(await attributesOf()).toMatchObject({ costUnit: '8', site: { code: 'OSL', floor: 2 } });
  expect(await people.rolesOf(user)).toContain('manager');
  expect(
    (await ok(scim.list('/Users', { filter: 'costunit eq 8 and site.code pr', attributes: 'costUnit' }))).Resources,
  ).toEqual([{ schemas: [USER_SCHEMA], id: user.id, costUnit: '8' }]);
  expect((await ok(scim.get('/Users?excludedAttributes=meta'))).Resources[0]).not.toHaveProperty('costUnit');
  await ok(scim.put(`/Users/${user.id}`, { userName: user.userName }));
  expect(await attributesOf()).not.toHaveProperty('costUnit');
  expect((await acme.lastRequest()).notes).toContain('costUnit was left out, and is removed.');
});

test('nothing that looks like a secret is stored or logged from an attribute with no URN, at any depth', async () => {
  const secret = 'hunter22';
  const user = await scim.user({
    apiKey: secret,
    'Access-Token': secret,
    'account.pwd': secret,
    login: { hint: 'cat', more: [[{ Password: secret, tries: 3 }]] },
    extras: [
      { name: 'password', value: secret },
      { name: 'desk', value: 'D1' },
    ],
  });
  expect(await notes()).toMatch(/Part of login looks like a secret/);
  await ok(
    scim.patchUser(
      user,
      { op: 'add', path: 'login.privateKey', value: secret },
      { op: 'add', path: 'extras[name eq "passphrase"].value', value: secret },
      { op: 'add', path: 'extras', value: { Type: 'token', Value: secret } },
    ),
  );
  const { Resources } = await ok(scim.list('/Users', { filter: `id eq "${user.id}"`, attributes: 'login,extras' }));
  expect(Resources).toMatchObject([{ login: { hint: 'cat', more: [[{ tries: 3 }]] }, extras: [{ name: 'desk' }] }]);
  const seen = [Resources, await ok(acme.api.get(`/users/${user.id}`)), await ok(acme.api.get('/scim-requests'))];
  expect(JSON.stringify(seen)).not.toContain(secret);
});

test("an erased person's name goes from a colleague's attribute with no URN", async () => {
  const person = await scim.user({ userName: 'solveig.brekke@example.com' });
  const colleague = await scim.user({ sponsor: { login: person.userName } });
  await ok(scim.delete(`/Users/${person.id}`), 204);
  expect((await acme.api.post(`/users/${person.id}/erase`)).status).toBeLessThan(300);
  expect((await acme.api.get(`/users/${colleague.id}`)).text).not.toContain('brekke');
});
