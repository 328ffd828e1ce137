import { expect, test } from '@jest/globals';
import { client, created, ok, scimClient } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService({ instances: 2 });

test('client credentials give a SCIM token for an hour, which ends with the client', async () => {
  const acme = await service.newTenant();
  const { id, clientId, clientSecret, tokenUrl } = await created(acme.api.post('/scim-clients', { name: 'Entra' }));
  const ask = (form, headers = {}) => client(tokenUrl).post('', `grant_type=client_credentials${form}`, headers);
  const basic = { authorization: `Basic ${btoa(`${clientId}:${clientSecret}`)}` };
  const first = await ok(ask(`&client_id=${clientId}&client_secret=${clientSecret}`));
  expect(first).toMatchObject({ token_type: 'Bearer', expires_in: 3600 });
  await scimClient(service.other, first.access_token).user();
  expect((await ok(ask(`&client_id=${clientId}&client_secret=wrong`), 401)).error).toBe('invalid_client');
  expect((await ok(ask('x', basic), 400)).error).toBe('unsupported_grant_type');

  service.clock.advance(3600);
  await ok(scimClient(service.other, first.access_token).get('/Users'), 401);
  const scim = scimClient(service.other, (await ok(ask('', basic))).access_token);
  await scim.user();
  await ok(acme.api.delete(`/scim-clients/${id}`), 204);
  await ok(scim.get('/Users'), 401);
  await ok(ask('', basic), 401);
});
