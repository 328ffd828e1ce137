import { beforeEach, expect, test } from '@jest/globals';
import { created, ok, times } from '../support/client.js';
import { useService } from '../support/service.js';

const EXTENSION = 'urn:example:wide:User';
const service = useService();
const keys = (count, prefix = 'k') => Object.fromEntries(times(count, (index) => [prefix + index, index]));
const roles = times(1000, (index) => ({ value: `role-${index}` }));
let api, scim;

beforeEach(async () => ({ api, scim } = await service.newTenant()));

async function refusal(request) {
  return (await ok(request, 413)).detail;
}

test('an extension of 10,000 attributes is stored, filtered and emptied, and one more is refused', async () => {
  const user = await scim.user({ [EXTENSION]: { ...keys(9999), Last: 'ΟΔΟΣ' } });
  const filter = encodeURIComponent(`${EXTENSION}:last eq "οδοσ"`);
  expect((await ok(scim.get(`/Users?filter=${filter}`))).Resources).toEqual([user]);

  const value = Object.fromEntries(Object.keys(user[EXTENSION]).map((key) => [`${EXTENSION}:${key}`, null]));
  expect((await ok(scim.patchUser(user, { op: 'replace', value })))[EXTENSION]).toBeUndefined();
  const [event] = (await ok(api.get(`/users/${user.id}/events`))).data;
  expect(event.data.changed).toEqual([EXTENSION]);
  expect(await refusal(scim.post('/Users', { userName: 'a', [EXTENSION]: keys(10_001) }))).toContain('10000 names');
});

test('a resource cannot be grown past 50,000 values, and can still be deactivated', async () => {
  const user = await scim.user();
  const grow = (part) => scim.patchUser(user, { op: 'add', value: { [EXTENSION]: keys(9000, part) } });
  for (const part of 'abcde') await ok(grow(part));
  expect(await refusal(grow('f'))).toContain('50000 values');
  await ok(scim.deactivate(user));
});

test('many filters, or one of 500 terms, work on a thousand values', async () => {
  const user = await scim.user({ roles });
  const terms = times(500, (index) => `value ew "-${index}"`).join(' or ');
  expect((await ok(scim.patchUser(user, { op: 'remove', path: `roles[${terms}]` }))).roles).toEqual(roles.slice(500));
  const removals = roles.slice(500).map(({ value }) => ({ op: 'remove', path: `roles[value eq "${value}"]` }));
  expect((await ok(scim.patchUser(user, ...removals))).roles).toBeUndefined();
});

test.each([
  ['a long filter on long values', { op: 'remove', path: `roles[${times(400, () => 'display co "y"').join(' or ')}]` }],
  ['a long value for every entry', { op: 'replace', path: 'roles.display', value: 'y'.repeat(1_000_000) }],
  ['patterns without a value', { op: 'remove', path: 'roles', value: times(1000, (index) => ({ type: `t${index}` })) }],
])('%s is too much work, and changes nothing', async (_, operation) => {
  const user = await scim.user({ roles: roles.map((role) => ({ ...role, display: 'x'.repeat(500) })) });
  const title = { op: 'replace', path: 'title', value: 'Changed' };
  expect(await refusal(scim.patchUser(user, title, operation))).toContain('1000000 comparisons');
  expect(await ok(scim.get(`/Users/${user.id}`))).toEqual(user);
});

test('a body of more than a million values is refused', async () => {
  const body = { userName: 'a', lists: times(1_000_000, () => 0) };
  expect(await refusal(scim.post('/Users', body))).toContain('1000000 values');
});

test('a large group is read, listed and projected whole, with an event for each member', async () => {
  const ids = [];
  for (const batch of 'ab') {
    const Operations = times(550, (index) => ({ method: 'POST', path: '/Users', data: { userName: batch + index } }));
    ids.push(...(await ok(scim.post('/Bulk', { Operations }))).Operations.map(({ location }) => location.slice(-36)));
  }
  const group = await created(scim.post('/Groups', { displayName: 'All', members: ids }));
  expect(group.members.map(({ value }) => value)).toEqual(ids);
  expect(await ok(scim.get(`/Groups/${group.id}`))).toEqual(group);
  expect((await ok(scim.get('/Groups'))).Resources).toEqual([group]);
  const chosen = await ok(scim.get(`/Groups/${group.id}?attributes=members[display ew "549"].value`));
  expect(chosen.members).toEqual([{ value: ids[549] }, { value: ids[1099] }]);
  const [event] = (await ok(api.get(`/users/${ids[1099]}/events`))).data;
  expect(event.type).toBe('group.member_added');
});

test('a page of large users ends early, and paging still meets each once', async () => {
  const ids = [];
  for (const userName of 'abcde') {
    ids.push((await created(scim.post('/Users?attributes=id', { userName, title: 'x'.repeat(9_000_000) }))).id);
  }
  const first = await ok(scim.get('/Users?count=1000'));
  expect([first.totalResults, first.itemsPerPage]).toEqual([5, 4]);
  const second = await ok(scim.get('/Users?count=1000&startIndex=5'));
  expect([...first.Resources, ...second.Resources].map(({ id }) => id)).toEqual(ids);

  const pages = [await ok(api.get('/users'))];
  while (pages.at(-1).nextCursor) pages.push(await ok(api.get(`/users?cursor=${pages.at(-1).nextCursor}`)));
  expect(pages.map(({ data }) => data.map(({ id }) => id))).toEqual(ids.map((id) => [id]));
});

test("another tenant's requests are answered in the middle of a long PATCH", async () => {
  const neighbour = await service.newTenant();
  const [user, other] = [await scim.user({ roles }), await neighbour.scim.user()];
  let finished = false;
  let answered = 0;
  const path = `roles[${times(50, () => 'value eq "none"').join(' or ')}]`;
  const patching = ok(scim.patchUser(user, ...times(40, () => ({ op: 'remove', path })))).finally(
    () => (finished = true),
  );
  for (; !finished; answered++) await ok(neighbour.scim.get(`/Users/${other.id}`));
  await patching;
  expect(answered).toBeGreaterThan(10);
});
