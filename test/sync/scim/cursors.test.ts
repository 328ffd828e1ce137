import { beforeAll, expect, test } from '@jest/globals';
import { expectScimError, ok, times } from '../../support/client.js';
import { useService } from '../../support/service.js';

const OWN = 'urn:example:hr:2.0:User';
const service = useService();
let scim;

async function fill(count) {
  const { scim } = await service.newTenant();
  for (const index of times(count, Number)) {
    const title = [undefined, 'b', 'a', 'long '.repeat(200)][index % 4];
    await scim.user({ title, active: index % 3 > 0, [OWN]: { rank: index % 2 ? index % 5 : undefined } });
    service.clock.advance(index % 2);
  }
  return scim;
}

async function walk(client, parameters, { endpoint = '/Users', betweenPages = async () => {} } = {}) {
  const pages = [];
  for (let cursor = ''; cursor !== undefined; cursor = pages.at(-1).nextCursor) {
    pages.push(await ok(client.list(endpoint, { count: 3, ...parameters, cursor })));
    await betweenPages(pages.at(-1));
  }
  return pages;
}

const idsIn = (...pages) => pages.flatMap(({ Resources }) => Resources.map(({ id }) => id));

beforeAll(async () => {
  scim = await fill(12);
  await scim.group();
});

test.each([
  {},
  { filter: 'active eq true' },
  { filter: 'title eq "none"' },
  ...['title', 'active', 'meta.created', `${OWN}:rank`].flatMap((sortBy) => [
    { sortBy },
    { sortBy, sortOrder: 'descending' },
  ]),
])('with %j the pages hold what one page would, and the last has no cursor', async (parameters) => {
  for (const endpoint of ['/Users', '/']) {
    const whole = await ok(scim.list(endpoint, parameters));
    const pages = await walk(scim, parameters, { endpoint });
    expect(idsIn(...pages)).toEqual(idsIn(whole));
    expect(pages.map(({ totalResults }) => totalResults)).toEqual(
      times(Math.ceil(whole.totalResults / 3) || 1, () => whole.totalResults),
    );
  }
});

test.each([{}, { filter: 'userName pr', sortBy: 'userName' }])(
  'with %j, deleting what was read makes no later page skip anyone',
  async (parameters) => {
    const own = await fill(8);
    const all = idsIn(await ok(own.list('/Users', parameters)));
    const betweenPages = (page) => Promise.all(idsIn(page).map((id) => own.delete(`/Users/${id}`)));
    expect(idsIn(...(await walk(own, parameters, { betweenPages })))).toEqual(all);
  },
);

test('a cursor is announced, works in a POST, and fits only its own search and tenant', async () => {
  expect((await ok(scim.get('/ServiceProviderConfig'))).pagination).toMatchObject({ cursor: true, index: true });
  const all = idsIn(await ok(scim.get('/Users')));
  const { nextCursor: cursor } = await ok(scim.get('/Users?cursor&count=2'));
  expect(idsIn(await ok(scim.post('/Users/.search', { Cursor: cursor, count: 1 })))).toEqual([all[2]]);
  expect(idsIn(await ok(scim.get('/Users?cursor=&startIndex=5&count=1')))).toEqual([all[4]]);
  expect(await ok(scim.get('/Users?cursor=&count=0'))).not.toHaveProperty('nextCursor');
  for (const answer of [
    await scim.list('/Users', { cursor, filter: 'active eq true' }),
    await scim.list('/Groups', { cursor }),
    await scim.list('/Users', { cursor: cursor.slice(0, -2) }),
    await (await service.newTenant()).scim.list('/Users', { cursor }),
  ])
    expectScimError(answer, 400, 'invalidCursor');
});
