import { expect, test } from '@jest/globals';
import { ok, times } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();

test('requests are listed newest first, with their errors, and only to their own tenant', async () => {
  const acme = await service.newTenant();
  const other = await service.newTenant();
  await acme.scim.user({ userName: 'twice' });
  await acme.scim.post('/Users', { userName: 'twice' });
  expect((await ok(acme.api.get('/scim-requests'))).data).toMatchObject([
    {
      method: 'POST',
      path: '/Users',
      status: 409,
      outcome: 'failed',
      error: expect.stringContaining('twice'),
      requestBody: { userName: 'twice' },
    },
    { status: 201, outcome: 'clean', tokenId: acme.scimToken.id, durationMs: expect.any(Number) },
  ]);
  expect((await ok(other.api.get('/scim-requests'))).data).toEqual([]);
});

test('a password reaches the log by no route', async () => {
  const { api, scim } = await service.newTenant();
  const user = await scim.user({ Password: 'hunter22' });
  const operation = { op: 'replace', Path: 'urn:ietf:params:scim:schemas:core:2.0:User:password', Value: 'hunter22' };
  await scim.patchUser(user, operation, { op: 'add', value: { password: 'hunter22' } });
  await scim.post('/Bulk', { Operations: [{ method: 'PATCH', path: `/Users/${user.id}`, data: [operation] }] });
  await scim.post('/Users', '{"password": hunter22}');
  await scim.list('/Users', { filter: 'password eq "hunter22"', access_token: 'hunter22' });
  for (const path of ['password[value eq "hunter22"]', 'urn:x:y:1.0:User:logins[secret eq "hunter22"]']) {
    await scim.patchUser(user, { op: 'remove', path });
    await scim.patchUser(user, { op: 'replace', value: { [path]: 'other' } });
  }
  await scim.user({ 'urn:x:y:1.0:User': { fields: [{ name: 'password', value: 'hunter22' }] } });
  const log = await api.get('/scim-requests');
  expect(log.body.data).toHaveLength(10);
  expect(log.text + service.logLines.join()).not.toContain('hunter22');
});

test('a mistyped filter keeps its password out of the log, and a deletion is logged with its id', async () => {
  const { scim, lastRequest } = await service.newTenant();
  await scim.list('/Users', { filter: 'password is "hunter22"' });
  expect(JSON.stringify(await lastRequest())).not.toContain('hunter22');
  const { id } = await scim.user();
  await ok(scim.delete(`/Users/${id}`), 204);
  expect((await lastRequest()).responseBody).toEqual({ id });
});

test('the log is bounded in size and number, and successes do not push a failure out', async () => {
  const acme = await service.newTenant();
  await acme.scim.post('/Groups', { members: times(20_000, (i) => ({ value: `${i}` })) });
  expect(JSON.stringify(await acme.lastRequest()).length).toBeLessThan(10_000);
  for (let round = 0; round < 21; round++) await Promise.all(times(50, () => acme.scim.get('/Users')));
  await acme.lastRequest();
  const counts = await service.database.queryStore(
    acme,
    'SELECT outcome, count(*)::int FROM scim_requests WHERE tenant_id = $1 GROUP BY 1 ORDER BY 1',
    [acme.id],
  );
  expect(counts).toEqual([
    { outcome: 'clean', count: 250 },
    { outcome: 'failed', count: 1 },
  ]);
});
