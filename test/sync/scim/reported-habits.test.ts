// Requests that other SCIM servers were reported to fail. Each comment names the public report; the inputs are our own.
import { beforeAll, expect, test } from '@jest/globals';
import { created, ENTERPRISE, expectScimError, ok } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();
let acme, scim;

beforeAll(async () => {
  acme = await service.newTenant();
  ({ scim } = acme);
});

// Captain-P-Goldfish/SCIM-SDK, 680
test("Entra's adds to the parts of one new address make one entry, beside the one that was there", async () => {
  const home = { type: 'home', locality: 'Voss' };
  const user = await scim.user({ addresses: [home] });
  const parts = { streetAddress: 'Kaigata 4', postalCode: '5015', country: 'NO' };
  const adds = Object.entries(parts).map(([name, value]) => ({
    op: 'Add',
    path: `addresses[type eq "work"].${name}`,
    value,
  }));
  expect((await ok(scim.patchUser(user, ...adds))).addresses).toEqual([home, { type: 'work', ...parts }]);
});

// Captain-P-Goldfish/SCIM-SDK, 419
test("Okta's member, with a login for its display and no type, joins as a user", async () => {
  const [user, group] = [await scim.user({ displayName: 'Ingrid Moe' }), await scim.group()];
  const value = [{ value: user.id, display: 'IMoe@Fjord.Example' }];
  await ok(scim.patchGroup(group, { op: 'add', path: 'members', value }), 204);
  expect((await ok(scim.get(`/Groups/${group.id}`))).members).toMatchObject([
    { value: user.id, type: 'User', display: 'Ingrid Moe' },
  ]);
});

// Captain-P-Goldfish/SCIM-SDK, 652
test('one operation that is not in a list is carried out', async () => {
  const user = await scim.user({ title: 'Pilot' });
  const body = { schemas: [ENTERPRISE], Operations: { op: 'replace', path: 'title', value: 'Captain' } };
  expect((await ok(scim.patch(`/Users/${user.id}`, body))).title).toBe('Captain');
});

// scimmyjs/scimmy, 59
test("the PATCH with no operations that Microsoft's validator sends changes nothing", async () => {
  const [user, group] = [await scim.user(), await scim.group([await scim.user()])];
  expect(await ok(scim.patchUser(user))).toEqual(user);
  await ok(scim.patchGroup(group), 204);
  expect(await ok(scim.get(`/Groups/${group.id}`))).toEqual(group);
});

// better-auth/better-auth, 8549
test('a PATCH that says what is so already succeeds, and makes no new version', async () => {
  const user = await scim.user({ name: { familyName: 'Moe' } });
  const value = { active: true, 'name.familyName': 'Moe', userName: user.userName };
  expect(await ok(scim.patchUser(user, { op: 'replace', value }))).toEqual(user);
});

// MicrosoftDocs/azure-docs, 42220
test("text in the wrapper of Microsoft's older library is read as text, in any attribute", async () => {
  const OWN = 'urn:example:crew:2.0:User';
  const user = await scim.user({ [OWN]: { deck: 'A' } });
  const wrapped = (path, value) => ({ op: 'Replace', path, value: [{ $ref: null, value }] });
  const changes = [wrapped('nickName', 'Inga'), wrapped('active', 'False'), wrapped(`${OWN}:deck`, 'B')];
  expect(await ok(scim.patchUser(user, ...changes))).toMatchObject({
    nickName: 'Inga',
    active: false,
    [OWN]: { deck: 'B' },
  });
});

// AzureAD/SCIMReferenceCode, 44
test('a slash before the query, and a plus for each space in it, still find the user', async () => {
  const { id } = await scim.user({ displayName: 'Odd Slash' });
  const { Resources } = await ok(scim.get('/Users/?filter=displayName+eq+%22Odd+Slash%22'));
  expect(Resources).toMatchObject([{ id }]);
});

// simpleidserver/SimpleIdServer, 247
test("Okta's PUT of a group, with its id and the members that it has already, adds only the new one", async () => {
  const [first, second] = [await scim.user(), await scim.user()];
  const group = await scim.group([first]);
  const members = [...group.members, { value: second.id, display: second.userName }];
  for (let attempt = 0; attempt < 2; attempt++)
    await ok(scim.put(`/Groups/${group.id}`, { id: group.id, displayName: group.displayName, members }));
  expect(await scim.memberIds(group)).toEqual([first.id, second.id]);
});

// croffasia/itsaplan, 250
test('a create that Okta sends again after a timeout is a conflict, and clears nothing', async () => {
  const user = await created(
    scim.post('/Users', { userName: 'again@fjord.example', externalId: '00u7', title: 'Cook' }),
  );
  expectScimError(await scim.post('/Users', { userName: 'Again@fjord.example' }), 409, 'uniqueness');
  expect(await ok(scim.get(`/Users/${user.id}`))).toEqual(user);
});

// FusionAuth/fusionauth-issues, 2667
test("Entra's first enterprise attribute for a user who had none adds the extension and its schema", async () => {
  const user = await scim.user();
  const after = await ok(scim.patchUser(user, { op: 'Add', path: `${ENTERPRISE}:division`, value: 'Ferries' }));
  expect(after).toMatchObject({ schemas: [...user.schemas, ENTERPRISE], [ENTERPRISE]: { division: 'Ferries' } });
});
