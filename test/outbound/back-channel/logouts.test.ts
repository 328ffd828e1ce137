import { beforeEach, expect, test } from '@jest/globals';
import { accountsOf, claimsOf, PASSWORD } from '../../support/accounts.js';
import { applicationAt, signInWithPassword, verifyLogout } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { client, ok, times } from '../../support/client.js';
import { eventually } from '../../support/database.js';
import { useReceiver } from '../../support/receiver.js';
import { LEVELS, useService } from '../../support/service.js';

const HOUR = 3600;
const DISCOVERY = '/.well-known/openid-configuration';
const receiver = useReceiver();
const service = useService({ instances: 2, realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
let acme, user;

const remove = (tenant, mode = 'delete') => ok(service.platform.delete(`/tenants/${tenant.id}?mode=${mode}`), 204);
const verify = (app, request) => verifyLogout(app, request, service.clock.now());
const rowsOf = (table, { id }) => service.database.query(`SELECT * FROM tenantry.${table} WHERE tenant_id = $1`, [id]);
const attempted = (tenant, count) =>
  eventually(async () => {
    const rows = await rowsOf('logouts', tenant);
    return rows.length > 0 && rows.every(({ attempts }) => attempts === count);
  });

async function newApplication(respond = undefined, fields = {}, api = acme.api) {
  const endpoint = receiver.endpoint(respond);
  return { ...(await applicationAt(service, acme, { backchannelLogoutUri: endpoint.url, ...fields }, api)), endpoint };
}

async function useTenant(fields = {}) {
  acme = await service.newTenant(fields);
  user = await accountsOf(service, acme).register();
}

async function sweepAfter(seconds) {
  service.clock.advance(seconds);
  await service.runJob('sweep_logouts');
}

async function expectIssuerGone(tenant) {
  for (const path of ['/jwks', DISCOVERY]) await ok(client(service.url).get(`/t/${tenant.code}${path}`), 404);
}

beforeEach(() => useTenant());

test.each([...LEVELS.map((level) => ['delete', level]), ['archive', LEVELS[0]]])(
  'after a tenant is removed by %s in %s, its applications are logged out and can verify it',
  async (mode, isolationLevel) => {
    await useTenant({ isolationLevel });
    const apps = [
      await newApplication(),
      await newApplication(undefined, { idTokenAlgorithm: 'ES256' }, service.platform),
    ];
    const sessionIds = [];
    for (const app of apps) sessionIds.push((await signInWithPassword(app, user)).claims.sid);
    const elsewhere = client(`${service.other}/t/${acme.code}`);
    await ok(elsewhere.get('/jwks'));

    await remove(acme, mode);
    for (const [place, app] of apps.entries())
      expect(await verify(app, (await app.endpoint.received(1))[0])).toMatchObject({
        sub: user.id,
        sid: sessionIds[place],
      });
    expect((await ok(elsewhere.get('/jwks'))).keys).toHaveLength(2);
    await ok(elsewhere.post('/token', {}), 404);
  },
);

test('retries outlive the tenant for a day, with its key and nothing about its people, and then all goes', async () => {
  const app = await newApplication(() => ({ status: 503 }));
  const [early] = [await signInWithPassword(app, user), await signInWithPassword(app, user)];
  await ok(acme.api.post(`/tokens/${early.claims.sid}/revoke`));
  await attempted(acme, 1);
  await remove(acme);
  await app.endpoint.received(2);
  await attempted(acme, 1);
  const kept = [...(await rowsOf('logouts', acme)), ...(await rowsOf('closed_issuer_keys', acme))];
  expect(kept).toHaveLength(3);
  expect(JSON.stringify(kept)).not.toMatch(new RegExp(`${user.email}|"d"`));

  for (const [seconds, attempts] of [
    [HOUR, 2],
    [23 * HOUR, 3],
  ]) {
    await sweepAfter(seconds);
    await attempted(acme, attempts);
    expect((await verify(app, app.endpoint.requests.at(-1))).sub).toBe(user.id);
  }
  await sweepAfter(HOUR / 2);
  expect(await rowsOf('closed_issuer_keys', acme)).toMatchObject([{ sealed_secret: null }]);
  await sweepAfter(HOUR / 2);
  await expectIssuerGone(acme);
  expect([await rowsOf('logouts', acme), await rowsOf('closed_issuer_keys', acme)]).toEqual([[], []]);
  expect(app.endpoint.requests).toHaveLength(6);
});

test('a logout that fails is sent again when its pause is over', async () => {
  const app = await newApplication(() => ({ status: app.endpoint.requests.length === 1 ? 503 : 200 }));
  await signInWithPassword(app, user);
  await ok(acme.scim.deactivate(user));
  await attempted(acme, 1);
  service.clock.advance(6);
  await verify(app, (await app.endpoint.received(2))[1]);
});

test('a tenant with nobody to log out leaves nothing behind', async () => {
  await signInWithPassword(await applicationAt(service, acme), user);
  await remove(acme);
  await expectIssuerGone(acme);
});

test('deleting an archived tenant keeps its retries, and repeats no logout', async () => {
  const [healthy, failing] = [await newApplication(), await newApplication(() => ({ status: 500 }))];
  for (const app of [healthy, failing]) await signInWithPassword(app, user);
  await remove(acme, 'archive');
  await attempted(acme, 1);
  await sweepAfter(HOUR);
  await attempted(acme, 2);
  await remove(acme);
  await sweepAfter(HOUR);
  await attempted(acme, 3);
  await verify(failing, failing.endpoint.requests[2]);
  expect(healthy.endpoint.requests).toHaveLength(1);
});

test('a deletion that fails halfway loses no logout when it is repeated', async () => {
  const app = await newApplication();
  const { claims } = await signInWithPassword(app, user);
  const { query } = service.database;
  await query(`ALTER TABLE tenantry.logouts ADD CONSTRAINT fault CHECK (tenant_id <> '${acme.id}')`);
  expect((await service.platform.delete(`/tenants/${acme.id}`)).status).toBeGreaterThanOrEqual(400);
  await query('ALTER TABLE tenantry.logouts DROP CONSTRAINT fault');
  await remove(acme);
  expect((await verify(app, (await app.endpoint.received(1))[0])).sid).toBe(claims.sid);
});

test("a suspended tenant's logout can be verified by a client that discovers the issuer anew", async () => {
  const app = await newApplication();
  await signInWithPassword(app, user);
  await ok(service.platform.post(`/tenants/${acme.id}/suspend`));
  await verify(app, (await app.endpoint.received(1))[0]);
  await attempted(acme, 1);
  await sweepAfter(HOUR);
  await ok(client(app.issuer).get(DISCOVERY), 401);
});

test("a retry goes to the client's present URL, and stops when the client is deleted", async () => {
  const [moved, deleted] = [
    await newApplication(() => ({ status: 404 })),
    await newApplication(() => ({ status: 404 })),
  ];
  for (const app of [moved, deleted]) await signInWithPassword(app, user);
  await ok(acme.api.post('/tokens/revoke-all'));
  await attempted(acme, 1);
  const corrected = receiver.endpoint();
  await ok(acme.api.patch(`/oidc/clients/${moved.clientId}`, { backchannelLogoutUri: corrected.url }));
  await ok(acme.api.delete(`/oidc/clients/${deleted.clientId}`), 204);
  await sweepAfter(HOUR);
  await attempted(acme, 2);
  expect([corrected, moved.endpoint, deleted.endpoint].map(({ requests }) => requests.length)).toEqual([1, 1, 1]);
});

test('applications that never answer delay no other, no job, and no other tenant of a shared client', async () => {
  let release;
  const silence = new Promise((resolve) => (release = () => resolve({})));
  const silent = await Promise.all(times(9, () => newApplication(() => silence)));
  const shared = await newApplication(() => silence, {}, service.platform);
  const browser = newBrowser(service.url);
  const { claims } = await signInWithPassword(shared, user, browser);
  for (const app of silent) await browser.go(app.url());
  // A hundred more sessions like it, which is more than a lane sends at once.
  await service.database.queryStore(
    acme,
    `WITH copies AS (
       INSERT INTO sessions (id, user_id, method, created_at, expires_at)
       SELECT gen_random_uuid(), user_id, method, created_at, expires_at FROM sessions, generate_series(1, 100) WHERE id = $1
       RETURNING id)
     INSERT INTO oidc_participants (session_id, client_id)
     SELECT copies.id, client_id FROM copies, oidc_participants WHERE session_id = $1`,
    [claims.sid],
  );
  const crowded = acme;
  await useTenant();
  const healthy = await newApplication();
  await signInWithPassword(healthy, user);
  const issuer = `${service.url}/t/${acme.code}`;
  const page = await newBrowser(issuer).go(shared.url().replace(shared.issuer, issuer));
  await page.submit({ email: user.email, password: PASSWORD });

  await ok(crowded.api.post('/tokens/revoke-all'));
  for (const app of [...silent, shared]) await app.endpoint.received(1);
  await ok(acme.api.post('/tokens/revoke-all'));
  await ok(service.api().post('/password-resets', { tenantCode: acme.code, email: user.email }), 202);
  await healthy.endpoint.received(1);
  await eventually(() => shared.endpoint.requests.some(({ body }) => claimsOf(body).iss === issuer));
  await eventually(async () => (await ok(service.platform.get('/mails'))).data.some(({ to }) => to === user.email));
  for (const app of [...silent, shared]) expect(app.endpoint.requests.length).toBeLessThan(101);

  release();
  await eventually(async () => (await rowsOf('logouts', crowded)).every(({ attempts }) => attempts > 0));
  expect(await rowsOf('logouts', crowded)).toHaveLength(1010);
});
