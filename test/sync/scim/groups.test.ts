import { beforeAll, expect, test } from '@jest/globals';
import { expectScimError, ok, patchOf, times, UNKNOWN_ID } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();
let acme, scim, users;

beforeAll(async () => {
  acme = await service.newTenant();
  scim = acme.scim;
  users = { A: await scim.user({ displayName: 'First' }), B: await scim.user(), C: await scim.user() };
});

/** `<A>` stands for the id of user A. */
const withIds = (value) => JSON.parse(JSON.stringify(value).replace(/<(\w)>/g, (_, name) => users[name].id));
const nameOf = (id) => Object.keys(users).find((name) => users[name].id === id);

test.each([
  [
    'a remove with a value takes only that member',
    [{ op: 'Remove', path: 'members', value: [{ $ref: null, value: '<A>' }] }],
    'B',
    '-A',
  ],
  [
    'a remove with an empty value takes nobody',
    [[], null, [{ value: 'unknown' }], {}].map((value) => ({ op: 'remove', path: 'members', value })),
    'AB',
    '',
  ],
  ['a remove without a value empties it', [{ op: 'remove', path: 'members' }], '', '-A-B'],
  [
    'a filter takes a member, and minds no stranger',
    [
      { op: 'remove', path: 'members[value eq"<A>"]' },
      { op: 'remove', path: 'members[value eq "<C>"]' },
    ],
    'B',
    '-A',
  ],
  ['any other filter works too', [{ op: 'remove', path: 'members[display eq "first" and type eq "User"]' }], 'B', '-A'],
  [
    'members come in any shape, once each',
    [{ op: 'add', path: 'members', value: ['<C>', { Value: '<C>', display: 'x', type: 'Group' }, '<A>'] }],
    'ABC',
    '+C',
  ],
  ['an add needs no path', [{ op: 'add', value: { members: [{ value: '<C>' }] } }], 'ABC', '+C'],
  [
    'a replace writes only the difference',
    [{ op: 'replace', path: 'members', value: [{ value: '<B>' }, { value: '<C>' }] }],
    'BC',
    '+C-A',
  ],
  [
    'so does emptying and filling again',
    [
      { op: 'remove', path: 'members' },
      { op: 'add', path: 'members', value: ['<B>'] },
    ],
    'B',
    '-A',
  ],
  [
    'operations apply in order',
    [
      { op: 'add', path: 'members', value: '<C>' },
      { op: 'remove', path: 'members', value: ['<C>', '<A>'] },
      { op: 'add', path: 'members', value: '<A>' },
    ],
    'AB',
    '',
  ],
])('%s', async (_, operations, members, difference) => {
  const group = await scim.group([users.A, users.B]);
  await acme.newEvents();
  await ok(scim.patchGroup(group, ...withIds(operations)), 204);
  expect((await scim.memberIds(group)).map(nameOf).join('')).toBe(members);
  const events = (await acme.newEvents()).map(
    ({ type, data }) => (type === 'group.member_added' ? '+' : '-') + nameOf(data.userId),
  );
  expect(events.sort().join('')).toBe(difference);
});

test('an unknown id among good ones is skipped and shown in the request log', async () => {
  const group = await scim.group([users.A, { id: UNKNOWN_ID }, { id: 'no id' }]);
  expect(group.members).toEqual([{ value: users.A.id, $ref: users.A.meta.location, display: 'First', type: 'User' }]);
  expect((await acme.lastRequest()).notes).toEqual([
    expect.stringContaining('no id'),
    expect.stringContaining(UNKNOWN_ID),
  ]);
});

test('a rename, by PATCH or by a PUT without members, leaves the members', async () => {
  const group = await scim.group([users.A]);
  await acme.newEvents();
  const rename = patchOf({ op: 'replace', value: { id: group.id, displayName: 'Sales' } });
  expect((await ok(scim.patch(`/Groups/${group.id}?attributes=displayName`, rename))).displayName).toBe('Sales');
  expect(await acme.newEvents()).toMatchObject([{ type: 'group.updated', data: { changed: ['displayName'] } }]);
  expect((await ok(scim.put(`/Groups/${group.id}`, { displayName: 'Sales EU' }))).members).toHaveLength(1);
  expect((await ok(scim.put(`/Groups/${group.id}`, { displayName: 'Sales EU', members: [] }))).members).toEqual([]);
});

test('a failed PATCH leaves the members as they were', async () => {
  const group = await scim.group([users.A]);
  const taken = await scim.group();
  const answer = await scim.patchGroup(
    group,
    { op: 'remove', path: 'members' },
    { op: 'replace', path: 'displayName', value: taken.displayName },
  );
  expectScimError(answer, 409, 'uniqueness');
  expect(await scim.memberIds(group)).toEqual([users.A.id]);
});

test('a foreign schema is ignored, and a name is unique in any case', async () => {
  const group = await scim.group([], { displayName: 'Unique', schemas: ['http://schemas.example.com/2.0/Group'] });
  expect(group.schemas).toEqual(['urn:ietf:params:scim:schemas:core:2.0:Group']);
  expectScimError(await scim.post('/Groups', { displayName: 'UNIQUE' }), 409, 'uniqueness');
});

test('members that are excluded are not even read', async () => {
  const group = await scim.group([users.A]);
  const table = 'tenantry_shared.memberships';
  await service.database.query(`REVOKE SELECT ON ${table} FROM ${service.database.name}`);
  const answers = [
    await scim.get(`/Groups/${group.id}?excludedAttributes=members`),
    await scim.get(`/Groups/${group.id}`),
  ];
  await service.database.query(`GRANT SELECT ON ${table} TO ${service.database.name}`);
  expect(answers.map(({ status }) => status)).toEqual([200, 500]);
  expect(answers[0].body).not.toHaveProperty('members');
});

test('groups nest without cycles, and a user shows the outer ones as indirect', async () => {
  const user = await scim.user();
  const inner = await scim.group([user]);
  const middle = await scim.group([inner]);
  const outer = await scim.group([middle]);
  const kinds = async () => (await ok(scim.get(`/Users/${user.id}`))).groups.map(({ type }) => type);
  expect(await kinds()).toEqual(['direct', 'indirect', 'indirect']);
  expect(await scim.findIds(`groups.value eq "${outer.id}"`)).toEqual([user.id]);
  expect(await scim.findIds(`groups[value eq "${outer.id}" and type eq "direct"]`)).toEqual([]);
  for (const { id } of [inner, outer]) {
    expectScimError(
      await scim.patchGroup(inner, { op: 'add', path: 'members', value: id }),
      400,
      'invalidValue',
      /itself/,
    );
  }
  await ok(scim.delete(`/Groups/${middle.id}`), 204);
  expect(await kinds()).toEqual(['direct']);
  expect(await scim.memberIds(outer)).toEqual([]);
});

test.each(['members eq "<C>"', 'members[value eq "<C>"]', 'members.value eq "<C>"'])(
  '%s finds the group or none',
  async (filter) => {
    for (const [members, found] of [
      [[users.C], 1],
      [[users.A], 0],
    ]) {
      const { id } = await scim.group(members);
      expect(await scim.findIds(`id eq "${id}" and ${withIds(filter)}`, '/Groups')).toHaveLength(found);
    }
  },
);

test("a change of members moves the group's time and version, also when a member is deleted", async () => {
  const leaver = await scim.user();
  const groups = [await scim.group(), await scim.group([leaver]), await scim.group()];
  const since = `meta.lastModified gt "${service.clock.now().toISOString()}"`;
  service.clock.advance(1);
  await ok(scim.patchGroup(groups[0], { op: 'add', path: 'members', value: users.A.id }), 204);
  await ok(scim.delete(`/Users/${leaver.id}`), 204);
  expect(await scim.findIds(since, '/Groups')).toEqual([groups[0].id, groups[1].id]);
  expectScimError(await scim.delete(`/Groups/${groups[1].id}`, { 'if-match': groups[1].meta.version }), 412);
});

test('a group of 50,000 goes in one PUT', async () => {
  const big = await service.newTenant();
  const rows = await service.database.queryStore(
    big,
    `INSERT INTO users (tenant_id, id, name_key, display, display_key, attributes, folded, source, version, created_at, updated_at, active)
     SELECT $1, gen_random_uuid(), n, n, n, '{}', '{}', 'scim', 1, now(), now(), true FROM generate_series(1, 50000) n RETURNING id`,
    [big.id],
  );
  const group = await big.scim.group();
  const members = times(50_000, (i) => ({ value: rows[i].id, display: `user${i}@example.com` }));
  expect((await ok(big.scim.put(`/Groups/${group.id}`, { displayName: 'All', members }))).members).toHaveLength(50_000);
});

test('a value that names no member never empties a group', async () => {
  const first = await scim.user();
  const second = await scim.user();
  const third = await scim.user();
  const group = await scim.group([first, second, third]);
  for (const value of ['', {}, [null], [{ id: first.id }]]) {
    expectScimError(await scim.patchGroup(group, { op: 'replace', path: 'members', value }), 400, 'invalidValue');
  }
  await ok(
    scim.patchGroup(group, { op: 'remove', path: 'members[type eq "User"]', value: [{ value: first.id }] }),
    204,
  );
  await ok(
    scim.patchGroup(group, { op: 'add', path: 'members', value: [{ value: second.id, operation: 'delete' }] }),
    204,
  );
  expect(await scim.memberIds(group)).toEqual([third.id]);
});
