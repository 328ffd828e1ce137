import { beforeAll, expect, test } from '@jest/globals';
import { client, ENTERPRISE, expectScimError, ok, patchOf, times, USER_SCHEMA } from '../../support/client.js';
import { useService } from '../../support/service.js';

const CUSTOM = 'urn:acme:2.0:User';
const service = useService();
let acme, scim;

beforeAll(async () => {
  acme = await service.newTenant();
  scim = acme.scim;
  await scim.user({
    userName: 'b',
    externalId: 'X',
    title: 'Say "hi" \\ 100%',
    emails: [
      { value: 'z@example.com', type: 'home' },
      { value: 'a@example.com', type: 'work', primary: true },
    ],
    [CUSTOM]: { level: 10 },
  });
  service.clock.advance(60);
  await scim.user({
    userName: 'C',
    externalId: 'x',
    active: false,
    name: { givenName: 'G', familyName: 'F' },
    department: 'Ops',
    emails: [{ value: 'm@example.com' }],
    [CUSTOM]: { level: 9 },
  });
  await scim.group([await scim.user({ userName: 'a', displayName: 'Shared', x509Certificates: ['QUJD'] })], {
    displayName: 'Shared',
  });
});

const names = async (parameters) =>
  (await ok(scim.list('/Users', parameters))).Resources.map((user) => user.userName).join('');

test.each([
  ['username Eq "B"', 'b'],
  ['userName eq c', 'C'],
  ['userName eq "nobody"', ''],
  ['externalId eq "x"', 'C'],
  ['emails eq "A@example.com"', 'b'],
  ['emails[type eq "work"].value eq "a@example.com"', 'b'],
  ['emails[type eq "work"].value eq "z@example.com"', ''],
  ['title eq "say \\"hi\\" \\\\ 100%"', 'b'],
  ['title co "_" or userName co "%"', ''],
  ['userName eq "\' OR 1=1 --"', ''],
  ['not (userName eq "a" or userName eq "b")', 'C'],
  ['userName eq "a" or userName eq "b" and active eq "False"', 'a'],
  ['title eq null and name pr', 'C'],
  ['name[givenName eq "g"]', 'C'],
  ['x509Certificates eq "QUJD" and not (x509Certificates eq "qujd")', 'a'],
  [`${ENTERPRISE}:department sw "o"`, 'C'],
  [`schemas eq "${ENTERPRISE}"`, 'C'],
  [`${CUSTOM}:level gt 9`, 'b'],
  ['groups.display eq "SHARED"', 'a'],
  ['meta.created gt 2030-01-01T00:00:30.8617979-00:00', 'Ca'],
  ['meta.created lt 2030-01-01T01:00:30 01:00', 'b'],
  ['meta.resourceType eq "User" and id pr', 'bCa'],
  [times(300, (i) => `(title eq "${i}" or id pr)`).join(' and '), 'bCa'],
])('filter %# finds its users', async (filter, expected) => {
  expect(await names({ filter })).toBe(expected);
});

test.each([
  ['userName', /expected one of eq/],
  ['userName eq "open', /quotes/],
  ['userName eq "a" and', /name of an attribute/],
  ['userName eq "a" userName eq "b"', /end of the filter/],
  ['shoeSize eq 9', /shoeSize/],
  ['active gt true', /active/],
  ['password eq "x"', /password/],
  ['meta.created gt "2030-02-30"', /time/],
  ['userName eq "\\u0000"', /NUL/],
  [`${'('.repeat(33)}id pr${')'.repeat(33)}`, /32 levels/],
  [`userName eq "${'é'.repeat(10_000)}"`, /10000 characters/],
])('bad filter %# is refused, never ignored', async (filter, detail) => {
  expectScimError(await scim.list('/Users', { filter }), 400, 'invalidFilter', detail);
});

test.each([
  [{ sortBy: 'userName' }, 'abC'],
  [{ sortby: 'USERNAME', sortOrder: 'Descending' }, 'Cba'],
  [{ sortBy: 'emails' }, 'bCa'],
  [{ sortBy: 'name.familyName' }, 'Cba'],
  [{ sortBy: `${CUSTOM}:level` }, 'Cba'],
  [{ sortBy: 'userName', startindex: '2', count: '1' }, 'b'],
  [{ startIndex: '-3', count: '2' }, 'bC'],
  [{ startIndex: '9'.repeat(30) }, ''],
  [{ count: '-1' }, ''],
])('%j gives the page %s with the true total', async (parameters, expected) => {
  expect(await names(parameters)).toBe(expected);
  expect(await ok(scim.list('/Users', parameters))).toMatchObject({ totalResults: 3, itemsPerPage: expected.length });
});

test.each([{ count: 'many' }, { sortBy: 'shoeSize' }, { sortOrder: 'sideways' }])(
  '%j is refused',
  async (parameters) => {
    expectScimError(await scim.list('/Users', parameters), 400, 'invalidValue', new RegExp(Object.keys(parameters)[0]));
  },
);

test('a page holds 100 when not asked, and at most 1,000', async () => {
  const big = (await service.newTenant()).scim;
  await ok(
    big.post('/Bulk', {
      Operations: times(1000, (i) => ({ method: 'POST', path: '/Users', data: { userName: `${i}` } })),
    }),
  );
  await big.user();
  expect(await ok(big.get('/Users'))).toMatchObject({ totalResults: 1001, itemsPerPage: 100 });
  expect((await ok(big.get('/Users?count=5000'))).itemsPerPage).toBe(1000);
});

test.each([
  [
    'b',
    { attributes: 'USERNAME, emails[type eq "work"]' },
    { userName: 'b', emails: [{ value: 'a@example.com', type: 'work', primary: true }] },
  ],
  ['b', { attributes: 'emails.type,shoeSize' }, { emails: [{ type: 'home' }, { type: 'work' }] }],
  [
    'C',
    { attributes: `name.givenName,${ENTERPRISE}:department` },
    { schemas: [USER_SCHEMA, ENTERPRISE], name: { givenName: 'G' }, [ENTERPRISE]: { department: 'Ops' } },
  ],
  [
    'C',
    { excludedAttributes: `id,meta,emails,name.givenName,externalId,${CUSTOM},${ENTERPRISE}` },
    { userName: 'C', active: false, name: { familyName: 'F' } },
  ],
])('user %s is projected by %j', async (userName, parameters, expected) => {
  const { Resources } = await ok(scim.list('/Users', { filter: `userName eq ${userName}`, ...parameters }));
  expect(Resources).toEqual([{ schemas: [USER_SCHEMA], id: expect.any(String), ...expected }]);
});

test('.search takes the same parameters, and at the root covers both kinds', async () => {
  const request = {
    filter: 'displayName eq "shared" or userName eq "b"',
    sortBy: 'userName',
    attributes: ['meta.resourceType'],
    count: 5,
  };
  const kinds = async (path) => (await ok(scim.post(path, request))).Resources.map(({ meta }) => meta.resourceType);
  expect(await kinds('/Users/.search')).toEqual(['User', 'User']);
  expect(await kinds('/.search')).toEqual(['User', 'User', 'Group']);
});

test('discovery states what is true', async () => {
  expect(await ok(scim.get('/ServiceProviderConfig'))).toMatchObject({
    bulk: { maxOperations: 1000, maxPayloadSize: 10 * 1024 * 1024 },
    filter: { maxResults: 1000 },
    changePassword: { supported: false },
  });
  for (const path of ['/Schemas', '/ResourceTypes']) {
    for (const document of (await ok(scim.get(path))).Resources) {
      expect(await ok(client('', acme.scimToken.token).get(document.meta.location))).toEqual(document);
    }
  }
});

test('untidy requests are served', async () => {
  const answer = await scim.get('//users/?aadOptscim062020&count=1&', { authorization: acme.scimToken.token });
  expect([answer.status, answer.headers.get('content-type')]).toEqual([200, 'application/scim+json; charset=utf-8']);
});

test('whatever fails is a SCIM error', async () => {
  const [id] = await scim.findIds('userName eq a');
  const operation = { op: 'replace', path: 'active', value: true };
  expectScimError(await client(`${service.url}/scim/v2`).get('/Users'), 401);
  expectScimError(await scim.get('/Users', { authorization: acme.apiKey }), 401);
  expectScimError(await scim.get('/Users/12345'), 404);
  expectScimError(await scim.get('/Nothing'), 404);
  expectScimError(await scim.get('/Me'), 501);
  expectScimError(await scim.delete('/Users'), 405);
  expectScimError(await scim.get('/Users/%ff'), 400, 'invalidSyntax');
  expectScimError(await scim.get('/Users?filter=id+pr&Filter=id+pr'), 400, 'invalidFilter');
  expectScimError(await scim.post('/Users', '{"userName":'), 400, 'invalidSyntax');
  expectScimError(await scim.post('/Users'), 400, 'invalidSyntax');
  expectScimError(await scim.post('/Users', { userName: 'a\0' }), 400, 'invalidValue', /NUL/);
  expectScimError(await scim.post('/Users', { userName: 'x'.repeat(10 * 1024 * 1024) }), 413, undefined, /10 MB/);
  expectScimError(await scim.patch(`/Users/${id}`, patchOf(...times(1001, () => operation))), 413, undefined, /1000/);
  await ok(scim.patch(`/Users/${id}`, patchOf(...times(1000, () => operation))));
});
