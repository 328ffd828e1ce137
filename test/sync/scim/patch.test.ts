import { beforeAll, describe, expect, test } from '@jest/globals';
import { ENTERPRISE, expectScimError, ok, times, USER_SCHEMA } from '../../support/client.js';
import { useService } from '../../support/service.js';

const CUSTOM = 'urn:ietf:params:scim:schemas:extension:Acme:2.0:User';
const work = { value: 'work@example.com', type: 'work', primary: true };
const home = { value: 'home@example.com', type: 'home' };
const add = (path, value) => ({ op: 'add', path, value });
const replace = (path, value) => ({ op: 'replace', path, value });
const remove = (path, value = undefined) => ({ op: 'remove', path, value });
const contentOf = ({ id, meta, schemas, userName, ...content }) => content;

const service = useService();
let acme, scim;

beforeAll(async () => {
  acme = await service.newTenant();
  scim = acme.scim;
});

describe('PATCH', () => {
  test.each([
    [
      'ignores case in names',
      {},
      [{ OP: 'Replace', Path: 'NAME.GivenName', Value: 'G' }, add('Manager.Value', 'm')],
      { name: { givenName: 'G' }, [ENTERPRISE]: { manager: { value: 'm' } } },
    ],
    [
      'reads booleans sent as text',
      { emails: [home] },
      [replace('active', ' False'), add('emails[type eq "HOME"].Primary', 'TRUE')],
      { active: false, emails: [{ ...home, primary: true }] },
    ],
    [
      'changes only what is named without a path',
      { title: 'T' },
      [replace(undefined, { active: false })],
      { active: false, title: 'T' },
    ],
    [
      'takes each key as a path',
      { name: { familyName: 'F' } },
      [
        replace(undefined, {
          'name.givenName': 'G',
          [`${ENTERPRISE}:department`]: 'Ops',
          'emails[type eq "home"].value': home.value,
        }),
      ],
      { name: { familyName: 'F', givenName: 'G' }, emails: [home], [ENTERPRISE]: { department: 'Ops' } },
    ],
    [
      "makes an entry from a filter's eq terms",
      {},
      [
        replace('addresses[type eq "work" and primary eq true].locality', 'L'),
        add('addresses[type eq "work"].region', 'R'),
      ],
      { addresses: [{ type: 'work', primary: true, locality: 'L', region: 'R' }] },
    ],
    [
      'keeps the rest of an entry and its siblings',
      { emails: [work, home] },
      [replace('emails[type eq "work"].value', 'new@example.com')],
      { emails: [{ ...work, value: 'new@example.com' }, home] },
    ],
    [
      'replaces a whole entry',
      { addresses: [{ type: 'work', region: 'R' }] },
      [replace('addresses[type eq "work"]', { locality: 'L' })],
      { addresses: [{ type: 'work', locality: 'L' }] },
    ],
    [
      'sets by add and by replace alike',
      { title: 'Old' },
      [add('title', 'New'), replace('nickName', 'N')],
      { title: 'New', nickName: 'N' },
    ],
    [
      'does not repeat an entry that is added again',
      { emails: [work] },
      [add('emails', [{ value: work.value, type: 'work' }, home, home])],
      { emails: [work, home] },
    ],
    [
      'keeps the primary that was made so last',
      { emails: [work, home] },
      [add('emails[type eq "home"].primary', true)],
      {
        emails: [
          { ...work, primary: false },
          { ...home, primary: true },
        ],
      },
    ],
    [
      'checks primaries only at the end',
      { emails: [work, home] },
      [add('emails[type eq "home"].primary', true), add('emails[type eq "home"].primary', false)],
      { emails: [work, { ...home, primary: false }] },
    ],
    [
      'merges an object at the extension',
      { [ENTERPRISE]: { division: 'D' } },
      [replace(ENTERPRISE, { Department: 'Ops', 'manager.value': 'm' })],
      { [ENTERPRISE]: { division: 'D', department: 'Ops', manager: { value: 'm' } } },
    ],
    [
      'takes a manager as text, forgetting the one before',
      { manager: { value: 'a', displayName: 'A' } },
      [add(`${ENTERPRISE}:manager`, 'b')],
      { [ENTERPRISE]: { manager: { value: 'b' } } },
    ],
    [
      'takes single values in a list',
      {},
      [add('manager', [{ $ref: null, value: 'm' }]), add('title', [{ $ref: null, value: 'T' }])],
      { title: 'T', [ENTERPRISE]: { manager: { value: 'm' } } },
    ],
    ...['', null, { value: null }, { value: '', displayName: 'A' }].map((value) => [
      `clears a manager of ${JSON.stringify(value)}`,
      { manager: { value: 'a', displayName: 'A' } },
      [replace('manager', value)],
      {},
    ]),
    [
      'unpacks a role',
      {},
      [add('roles', [{ value: '{"id":"r1","value":"Editor"}' }])],
      { roles: [{ value: 'Editor' }] },
    ],
    [
      'unpacks a role at a filtered path',
      {},
      [add('roles[primary eq "True"].value', '{"value":"Editor"}')],
      { roles: [{ primary: true, value: 'Editor' }] },
    ],
    [
      'removes only the role that is named',
      { roles: ['Editor', 'Viewer'] },
      [remove('roles', [{ value: '{"value":"Editor"}' }])],
      { roles: [{ value: 'Viewer' }] },
    ],
    [
      'skips paths that no schema has',
      {},
      [add('shoeSize', 9), add('name.shoe', 9), add('emails[kind eq "x"].value', 'x'), replace('active', false)],
      { active: false },
    ],
    [
      'removes with or without a value',
      { title: 'T', nickName: 'N', emails: [work], department: 'D' },
      [remove('title'), remove('nickName', 'other'), remove('emails'), remove('department'), remove('locale')],
      {},
    ],
    [
      'removes an entry with its value',
      { emails: [work, home] },
      [remove('emails[type eq "work"].value'), remove('emails[type eq "none"]')],
      { emails: [home] },
    ],
    ['does not revive anyone by removing active', { active: false }, [remove('active')], { active: false }],
    [
      "reaches into a customer's own extension",
      { [CUSTOM]: { Badge: 1, tags: ['a'], desk: { floor: 2 } } },
      [replace(`${CUSTOM.toLowerCase()}:badge`, 7), add(`${CUSTOM}:tags`, ['a', 'b']), add(`${CUSTOM}:desk.row`, 'C')],
      { [CUSTOM]: { Badge: 7, tags: ['a', 'b'], desk: { floor: 2, row: 'C' } } },
    ],
    [
      'starts an extension by either kind of path',
      {},
      [add(`${CUSTOM}:badge`, 1), add('urn:acme:extras', { a: 1 }), add('urn:acme:extras:b', 2)],
      { [CUSTOM]: { badge: 1 }, 'urn:acme:extras': { a: 1, b: 2 } },
    ],
    ['removes a whole extension', { [CUSTOM]: { badge: 1 } }, [remove(CUSTOM)], {}],
    [
      'reads qualified and older names',
      {},
      [add(`${USER_SCHEMA}:title`, 'T'), add('urn:scim:schemas:extension:enterprise:2.0:department', 'D')],
      { title: 'T', [ENTERPRISE]: { department: 'D' } },
    ],
  ])('%s', async (_, before, operations, after) => {
    const user = await scim.user(before);
    const patched = await ok(scim.patchUser(user, ...operations));
    expect(contentOf(patched)).toEqual({ active: true, ...after });
    expect(patched.schemas).toEqual([USER_SCHEMA, ...Object.keys(after).filter((key) => key.startsWith('urn:'))]);
    expect(await ok(scim.get(`/Users/${user.id}`))).toEqual(patched);
  });

  test.each([
    [replace('active', 'maybe'), 'invalidValue', /active: must be true or false/],
    [replace('name', 'text'), 'invalidValue', /name: must be an object/],
    [replace('userName', ' '), 'invalidValue', /userName/],
    [replace('userName', 'x'.repeat(3000)), 'invalidValue', /1024 bytes/],
    [
      add(
        'emails',
        times(1001, (i) => `${i}@example.com`),
      ),
      'invalidValue',
      /1000 values/,
    ],
    [{ op: 'add', path: 'title' }, 'invalidValue', /value/],
    [replace('addresses[type co "x"].locality', 'L'), 'noTarget', /only eq terms/],
    [remove(undefined), 'noTarget', /needs a path/],
    [remove('userName'), 'mutability', /userName/],
    [replace('id', 'other'), 'mutability', /id is read-only/],
    [replace('emails[type eq', 'x'), 'invalidPath', /character/],
    [replace('name..givenName', 'x'), 'invalidPath', /name\.\.givenName/],
    [{ op: 'move', path: 'title' }, 'invalidSyntax', /add, replace or remove/],
  ])('refuses bad operation %# as a whole', async (operation, scimType, detail) => {
    const user = await scim.user();
    expectScimError(await scim.patchUser(user, replace('title', 'Lost'), operation), 400, scimType, detail);
    expect(await ok(scim.get(`/Users/${user.id}`))).toEqual(user);
  });

  test('that changes nothing leaves the version and the event log alone', async () => {
    const user = await scim.user({ title: 'Same', emails: [work] });
    await acme.newEvents();
    expect(await ok(scim.patchUser(user, replace('title', 'Same'), add('emails', [work])))).toEqual(user);
    expect(await acme.newEvents()).toEqual([]);
  });

  test('keeps the email index in step', async () => {
    const user = await scim.user({ emails: ['before@example.com'] });
    await ok(scim.patchUser(user, replace('emails', ['After@example.com'])));
    expect(await scim.findIds('emails eq "before@example.com"')).toEqual([]);
    expect(await scim.findIds('emails eq "after@example.com"')).toEqual([user.id]);
  });
});

test('a filtered remove finds a role as Entra packed it, and a plain value in a list', async () => {
  const packed = JSON.stringify({ id: 'r1', value: 'Editor' });
  const user = await scim.user({
    roles: [{ value: packed }, { value: 'Other' }],
    'urn:acme:user': { tags: ['a', 'b'] },
  });
  const after = await ok(
    scim.patchUser(
      user,
      { op: 'remove', path: `roles[value eq ${JSON.stringify(packed)}]` },
      { op: 'remove', path: 'urn:acme:user:tags[value eq "a"]' },
    ),
  );
  expect(after).toMatchObject({ roles: [{ value: 'Other' }], 'urn:acme:user': { tags: ['b'] } });
});
