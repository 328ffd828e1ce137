import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { ok, scimClient, times } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService({ instances: 2 });
let serial = 0;

async function addUsers(scim, count) {
  const Operations = times(count, () => ({ method: 'POST', path: '/Users', data: { userName: `u${++serial}` } }));
  return (await ok(scim.post('/Bulk', { Operations }))).Operations.map(({ location }) => location.slice(-36));
}

async function expectPage(scim, ids, startIndex, count, endpoint = '/Users') {
  const { totalResults, Resources } = await ok(scim.list(endpoint, { startIndex, count, attributes: 'id' }));
  expect([totalResults, Resources.map(({ id }) => id)]).toEqual([
    ids.length,
    ids
      .toSorted()
      .slice(startIndex - 1)
      .slice(0, count),
  ]);
}

test('any page and its total are right after any creations and deletions at another instance', async () => {
  const { scim, scimToken } = await service.newTenant();
  const elsewhere = scimClient(service.other, scimToken.token);
  const ids = await addUsers(elsewhere, 650);
  const step = fc.record({
    add: fc.nat(3),
    remove: fc.array(fc.nat(), { maxLength: 3 }),
    start: fc.oneof(fc.nat(700), fc.constantFrom(199, 200, 400, 600)),
  });
  for (const { add, remove, start } of fc.sample(step, { seed: 7, numRuns: 80 })) {
    if (add > 0) ids.push(...(await addUsers(elsewhere, add)));
    for (const place of remove) await ok(elsewhere.delete(`/Users/${ids.splice(place % ids.length, 1)}`), 204);
    await expectPage(scim, ids, start + 1, 30);
    if (start % 10 === 0) service.clock.advance(600);
  }
  ids.push(...(await addUsers(elsewhere, 1000)), ...(await addUsers(elsewhere, 100)));
  await expectPage(scim, ids, 1500, 1000);
  await expectPage(scim, ids, Number.MAX_SAFE_INTEGER, 10);
});

test('a user whose id is older than the pages already read takes its place among them', async () => {
  const { id: tenantId, scim } = await service.newTenant();
  const ids = await addUsers(scim, 210);
  await expectPage(scim, ids, 201, 5);
  // As when an instance's clock is behind.
  const { id } = await scim.user();
  const early = '00000000-0000-7000-8000-000000000001';
  await service.database.query(`
    UPDATE tenantry_shared.users SET id = '${early}' WHERE id = '${id}';
    UPDATE tenantry_shared.events SET data = '{"userId":"${early}"}' WHERE tenant_id = '${tenantId}' AND user_id = '${id}'`);
  for (const start of [202, 201, 1]) await expectPage(scim, [...ids, early], start, 5);
});

test('groups are paged the same way, from an empty directory on', async () => {
  const { scim } = await service.newTenant();
  await expectPage(scim, [], 1, 10, '/Groups');
  const first = await scim.group();
  const second = await scim.group();
  await expectPage(scim, [first.id, second.id], 2, 10, '/Groups');
  await ok(scim.delete(`/Groups/${first.id}`), 204);
  await expectPage(scim, [second.id], 1, 10, '/Groups');
});
