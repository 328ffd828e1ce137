import { expect, test } from '@jest/globals';
import { client, created, ok, scimClient } from '../../support/client.js';
import { useService } from '../../support/service.js';

const DAY = 86_400;
const service = useService({ instances: 2 });
const inSeconds = (seconds) => new Date(service.clock.now().getTime() + seconds * 1000).toISOString();
const openAlerts = async ({ api }) => (await ok(api.get('/alerts'))).data.filter(({ resolved }) => !resolved);
const failures = async ({ api }) => (await ok(api.get('/scim-requests?outcome=failed&limit=100'))).data;
const exchange = ({ clientId, clientSecret }) =>
  client(service.url).post(
    '/oauth/token',
    String(new URLSearchParams({ grant_type: 'client_credentials', client_id: clientId, client_secret: clientSecret })),
  );

test('a token expires, with one alert beforehand, and its next request is logged and alerted', async () => {
  const acme = await service.newTenant();
  await ok(acme.api.post('/scim-tokens', { name: 'Late', expiresAt: inSeconds(0) }), 422);
  const expiresAt = inSeconds(30 * DAY);
  const { id, token } = await created(acme.api.post('/scim-tokens', { name: 'Okta', expiresAt }));
  expect((await ok(acme.api.get('/scim-tokens'))).data).toMatchObject([{ expiresAt: null }, { expiresAt }]);
  const user = await scimClient(service.url, token).user();
  await service.runJob('warn_of_scim_expiries');
  expect(await openAlerts(acme)).toEqual([]);

  service.clock.advance(17 * DAY);
  for (let count = 0; count < 2; count++) await service.runJob('warn_of_scim_expiries');
  expect(await openAlerts(acme)).toMatchObject([
    { type: 'scim_credential_expiring', message: expect.stringContaining(expiresAt) },
  ]);
  service.clock.advance(13 * DAY);
  await ok(scimClient(service.url, token).deactivate(user), 401);
  expect(await failures(acme)).toMatchObject([
    { tokenId: id, status: 401, path: `/Users/${user.id}`, error: expect.stringMatching(/"Okta" has expired/) },
  ]);
  await ok(acme.api.delete(`/scim-tokens/${id}`), 204);
  expect(await openAlerts(acme)).toMatchObject([{ type: 'scim_credential_refused', severity: 'critical' }]);
});

test('a revoked token is logged on every instance but cannot flood the log, and a made-up one leaves no trace', async () => {
  const acme = await service.newTenant();
  const { id, token } = acme.scimToken;
  await ok(scimClient(service.url, token.replace(/.{6}(?=_|\.|$)/, 'abcdef')).get('/Users'), 401);
  expect([await failures(acme), await openAlerts(acme)]).toEqual([[], []]);
  await acme.scim.user();
  await ok(client(`${service.other}/api/v1`, acme.apiKey).delete(`/scim-tokens/${id}`), 204);
  for (let count = 0; count < 35; count++) await ok(acme.scim.post('/Users', { userName: 'unread' }), 401);
  const logged = await failures(acme);
  expect(logged).toHaveLength(30);
  expect(logged.at(-1)).toMatchObject({ tokenId: id, requestBody: null, error: expect.stringMatching(/was revoked/) });
  expect(await openAlerts(acme)).toMatchObject([{ type: 'scim_credential_refused' }]);
});

test("a client's hourly token runs out without an alert, and none outlives the client", async () => {
  const acme = await service.newTenant();
  const entra = await created(acme.api.post('/scim-clients', { name: 'Entra', expiresAt: inSeconds(4000) }));
  const first = await ok(exchange(entra));
  service.clock.advance(3600);
  await ok(scimClient(service.url, first.access_token).get('/Users'), 401);
  expect(await openAlerts(acme)).toMatchObject([{ type: 'scim_credential_expiring' }]);
  const last = await ok(exchange(entra));
  expect(last.expires_in).toBe(400);
  service.clock.advance(400);
  await ok(scimClient(service.url, last.access_token).get('/Users'), 401);
  await ok(exchange(entra), 401);
  await ok(acme.api.delete(`/scim-clients/${entra.id}`), 204);
  await ok(exchange(entra), 401);
  expect((await failures(acme)).map(({ path, error }) => `${path} ${error}`)).toEqual([
    '/oauth/token The SCIM credential "Entra" was revoked.',
    '/oauth/token The SCIM credential "Entra" has expired.',
    '/Users The SCIM credential "Entra" has expired.',
    '/Users The SCIM credential "Entra" sent a token that has expired.',
  ]);
  expect(await openAlerts(acme)).toMatchObject([{ type: 'scim_credential_refused' }]);
});

test('a refused request with text that cannot be stored is logged, and costs the log no other entry', async () => {
  const acme = await service.newTenant();
  const { id, token } = await created(acme.api.post('/scim-tokens', { name: 'Old' }));
  await ok(acme.api.delete(`/scim-tokens/${id}`), 204);
  await ok(acme.scim.get('/Users?filter=%00'), 400);
  await ok(scimClient(service.url, token).get('/Users/%00?a=%00&b%00=%ff'), 401);
  expect(await failures(acme)).toMatchObject([{ status: 401 }, { status: 400 }]);
});

test("a suspended tenant learns of a refused credential, and a deleted tenant's is only refused", async () => {
  const acme = await service.newTenant();
  const entra = await created(acme.api.post('/scim-clients', { name: 'Entra' }));
  const { access_token: token } = await ok(exchange(entra));
  await created(acme.api.post('/scim-tokens', { name: 'Okta', expiresAt: inSeconds(15 * DAY) }));
  await ok(acme.api.delete(`/scim-clients/${entra.id}`), 204);
  await ok(service.platform.post(`/tenants/${acme.id}/suspend`, {}));
  service.clock.advance(2 * DAY);
  await service.runJob('warn_of_scim_expiries');
  await ok(scimClient(service.url, token).get('/Users'), 401);
  await ok(service.platform.post(`/tenants/${acme.id}/reactivate`, {}));
  expect(await failures(acme)).toMatchObject([{ tokenId: entra.id, status: 401 }]);
  expect((await openAlerts(acme)).map(({ type }) => type)).toEqual(
    expect.arrayContaining(['scim_credential_expiring', 'scim_credential_refused']),
  );
  expect((await service.platform.delete(`/tenants/${acme.id}`)).status).toBeLessThan(300);
  await ok(scimClient(service.url, token).get('/Users'), 401);
  await ok(exchange(entra), 401);
});
