import { beforeAll, expect, test } from '@jest/globals';
import { ENTERPRISE, expectScimError, ok, patchOf, times } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();
let scim;
beforeAll(async () => void ({ scim } = await service.newTenant()));

const bulk = async (Operations, fields = {}) => (await ok(scim.post('/Bulk', { Operations, ...fields }))).Operations;
const statuses = (results) => results.map(({ status }) => status).join(' ');
const user = (bulkId, data = {}) => ({ method: 'POST', path: '/Users', bulkId, data: { userName: bulkId, ...data } });
const group = (bulkId, member) => ({
  method: 'POST',
  path: '/Groups',
  bulkId,
  data: { displayName: bulkId, members: [{ value: `bulkId:${member}` }] },
});
const idOf = ({ location }) => location.split('/').at(-1);

test('references resolve forwards and backwards, in values and in paths', async () => {
  const results = await bulk([
    group('team', 'report'),
    user('report', { [ENTERPRISE]: { manager: { value: 'bulkId:boss' } } }),
    user('boss'),
    { method: 'patch', path: '/Users/bulkId:boss', data: [{ op: 'add', path: 'title', value: 'Boss' }] },
    {
      method: 'PATCH',
      path: '/Groups/bulkId:team',
      data: patchOf(
        { op: 'add', path: 'members', value: 'bulkId:boss' },
        { op: 'remove', path: 'members[value eq "bulkId:report"]' },
      ),
    },
  ]);
  expect(statuses(results)).toBe('201 201 201 200 204');
  const [team, report, boss] = results.map(idOf);
  expect(await scim.memberIds({ id: team })).toEqual([boss]);
  expect(await scim.findIds(`manager eq "${boss}"`)).toEqual([report]);
});

test('a chain of a thousand forward references resolves', async () => {
  const results = await bulk(times(1000, (i) => user(`chain${i}`, i < 999 ? { manager: `bulkId:chain${i + 1}` } : {})));
  expect(new Set(results.map(({ status }) => status))).toEqual(new Set(['201']));
});

test('a circle, a failed target and an unknown reference each fail alone', async () => {
  const results = await bulk([
    group('x', 'y'),
    group('y', 'x'),
    user('bad', { active: 'maybe' }),
    group('z', 'bad'),
    group('w', 'nobody'),
    user('fine'),
    user('fine'),
    { method: 'GET', path: '/Users' },
  ]);
  expect(statuses(results)).toBe('409 409 400 409 400 201 400 400');
  expect(results[1].response).toMatchObject({ status: '409', detail: expect.stringContaining('circle') });
});

test('failOnErrors stops after that many errors, and a version is checked', async () => {
  const { id } = await scim.user();
  const stale = { method: 'DELETE', path: `/Users/${id}`, version: 'W/"0"' };
  expect(statuses(await bulk([stale, user('between'), stale, user('never')], { failOnErrors: 2 }))).toBe('412 201 412');
  expect(await scim.findIds('userName eq "never"')).toEqual([]);
  expect(statuses(await bulk([{ ...stale, version: 'W\\/"1"' }]))).toBe('204');
});

test('more than a thousand operations are refused before any is run', async () => {
  expectScimError(
    await scim.post('/Bulk', { Operations: times(1001, (i) => user(`over${i}`)) }),
    413,
    undefined,
    /1000/,
  );
  expect(await scim.findIds('userName sw "over"')).toEqual([]);
});
