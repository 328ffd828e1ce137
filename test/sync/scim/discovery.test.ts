import { expect, test } from '@jest/globals';
import { accountsOf } from '../../support/accounts.js';
import { created, ENTERPRISE, expectScimError, ok } from '../../support/client.js';
import { useService } from '../../support/service.js';

const OWN = 'urn:example:hr:2.0:User';
const OF_GROUPS = 'https://example.com/scim/v1';
const service = useService();

test('an extension that is in use is listed with its attributes, for that tenant only', async () => {
  const [{ scim }, other] = [await service.newTenant(), await service.newTenant()];
  await scim.user({
    [OWN]: { Badge: 7, tags: ['a'], desks: [{ floor: 1.5, keys: ['k'], 'a b': 1 }], 'no.name': 1 },
    bare: 1,
  });
  const second = await scim.user({ [OWN.toUpperCase()]: { badge: 8, remote: true } });
  await scim.group([], { [OF_GROUPS]: { code: 'x' } });
  const schema = await ok(scim.get(`/Schemas/${OWN}`));
  expect(schema.attributes).toMatchObject([
    { name: expect.stringMatching(/^badge$/i), type: 'integer', multiValued: false },
    {
      name: 'desks',
      type: 'complex',
      multiValued: true,
      subAttributes: [
        { name: 'floor', type: 'decimal' },
        { name: 'keys', multiValued: true },
      ],
    },
    { name: 'remote', type: 'boolean' },
    { name: 'tags', type: 'string', multiValued: true },
  ]);
  await ok(scim.delete(`/Users/${second.id}`), 204);
  expect((await ok(scim.get('/Schemas'))).Resources.slice(4).map(({ id }) => id)).toEqual([OWN, OF_GROUPS]);
  expect((await ok(scim.get(`/Schemas/${encodeURIComponent(OF_GROUPS)}`))).attributes).toMatchObject([
    { name: 'code' },
  ]);
  const extensionsOf = ({ schemaExtensions = [] }) => schemaExtensions.map((each) => each.schema);
  expect((await ok(scim.get('/ResourceTypes'))).Resources.map(extensionsOf)).toEqual([
    [ENTERPRISE, OWN],
    [OF_GROUPS],
    [],
  ]);
  await ok(other.scim.get(`/Schemas/${OWN}`), 404);
  for (const path of ['/Schemas', '/ResourceTypes']) expect((await other.scim.get(path)).text).not.toContain(OWN);
});

test('the roles that a provider may give are found as Okta looks for them, and each gives its role', async () => {
  const acme = await service.newTenant();
  const { scim, api } = acme;
  const people = accountsOf(service, acme);
  await created(api.post('/role-mappings', { roleId: await people.roleId('manager'), idpRole: 'Team lead/EU' }));
  await created(
    api.post('/role-mappings', { roleId: await people.roleId('admin'), attribute: 'roles.value', value: 'Owner' }),
  );
  await created(api.post('/role-mappings', { roleId: await people.roleId('viewer'), group: 'Auditors' }));
  const { endpoint } = (await ok(scim.get('/ResourceTypes'))).Resources.find(
    ({ schema }) => schema === 'urn:okta:scim:schemas:core:1.0:Role',
  );
  const { Resources: roles } = await ok(scim.get(endpoint));
  expect(roles).toMatchObject([{ id: 'Owner', description: 'Gives admin' }, { displayName: 'Team lead/EU' }]);
  expect(await people.rolesOf(await scim.user({ roles: roles.map(({ id }) => ({ value: id })) }))).toEqual(
    expect.arrayContaining(['admin', 'manager']),
  );
  expect(await ok(scim.get(roles[1].meta.location.split('/scim/v2')[1]))).toEqual(roles[1]);
  expect(await ok(scim.get('/roles?startIndex=2&count=5'))).toMatchObject({ totalResults: 2, Resources: [roles[1]] });
  const { nextCursor: cursor, Resources: firstPage } = await ok(scim.get('/Roles?cursor=&count=1'));
  const lastPage = await ok(scim.list('/Roles', { cursor, count: 1 }));
  expect([...firstPage, ...lastPage.Resources, lastPage.nextCursor]).toEqual([...roles, undefined]);
  expectScimError(await scim.list('/Users', { cursor }), 400, 'invalidCursor');
  expect(await scim.findIds('value eq "owner"', '/Roles')).toEqual(['Owner']);
  expectScimError(await scim.list('/Roles', { filter: 'level eq 1' }), 400, 'invalidFilter');
  await ok(scim.post('/Roles', {}), 405);
  expect((await ok((await service.newTenant()).scim.get('/Roles'))).Resources).toEqual([]);
});
