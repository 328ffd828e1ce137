import { beforeEach, expect, test } from '@jest/globals';
import { accountsOf } from '../../support/accounts.js';
import { client, created, ok } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService({ instances: 2 });
let acme;

const valuesOf = ({ roles = [] }) => roles.map(({ value }) => value);
const add = (value) => ({ op: 'Add', path: 'roles', value: [{ value }] });
const PRIMARY = 'roles[primary eq "True"]';

beforeEach(async () => {
  acme = await service.newTenant();
});

test('a role that is sent twice is stored once, whatever its type or letter case', async () => {
  const user = await acme.scim.user({
    roles: [
      { value: 'Admin', primary: true },
      { value: 'Admin', type: 'app' },
    ],
  });
  expect(user.roles).toEqual([{ value: 'Admin', primary: true, type: 'app' }]);
  const again = { op: 'Add', path: 'roles', value: [{ value: 'admin', type: 'WindowsAzureActiveDirectoryRole' }] };
  expect(valuesOf(await ok(acme.scim.patchUser(user, again, add('Editor'))))).toEqual(['admin', 'Editor']);
});

test.each([
  ['a list', [add('Viewer')], ['Viewer']],
  ['a role that the user has', [add('Editor')], ['Editor']],
  ['two operations', [add('Owner'), add('Viewer')], ['Viewer']],
  ['packed JSON', [add('{"id":"r1","value":"Viewer"}')], ['Viewer']],
  ['no path', [{ op: 'add', value: { Roles: [{ value: 'Viewer' }] } }], ['Viewer']],
  [
    'the primary entry, a part at a time',
    ['display', 'value', 'type'].map((part) => ({ op: 'Add', path: `${PRIMARY}.${part}`, value: 'Viewer' })),
    ['Viewer'],
  ],
  ['a replacement of the list', [{ op: 'replace', path: 'roles', value: ['Admin', 'Viewer'] }], ['Admin', 'Viewer']],
  ['another attribute', [{ op: 'add', value: { title: 'Lead' } }], ['Admin', 'Editor']],
  ['a filter in a key', [{ op: 'replace', value: { 'roles[primary eq "True"].value': 'User' } }], ['User']],
])('with singleRole, a PATCH by %s leaves the right roles', async (_how, operations, expected) => {
  await ok(acme.api.put('/scim-settings', { singleRole: true }));
  const user = await acme.scim.user({ roles: [{ value: 'Admin' }, { value: 'Editor' }] });
  expect(valuesOf(await ok(acme.scim.patchUser(user, ...operations)))).toEqual(expected);
});

test('singleRole is off until it is set, and then demotes an admin on every instance', async () => {
  const people = accountsOf(service, acme);
  await created(acme.api.post('/role-mappings', { roleId: await people.roleId('admin'), idpRole: 'Admin' }));
  const user = await acme.scim.user({ roles: [{ value: 'Admin' }] });
  expect(await ok(acme.api.get('/scim-settings'))).toEqual({ singleRole: false });
  await ok(acme.scim.patchUser(user, add('User')));
  expect(await people.rolesOf(user)).toEqual(['admin', 'member']);

  const atOther = client(`${service.other}/api/v1`, acme.apiKey);
  expect(await ok(atOther.put('/scim-settings', { singleRole: true }))).toEqual({ singleRole: true });
  await ok(acme.scim.patchUser(user, add('User')));
  expect(await people.rolesOf(user)).toEqual(['member']);
});
