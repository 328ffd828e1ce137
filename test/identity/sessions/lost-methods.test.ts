import { beforeAll, beforeEach, expect, test } from '@jest/globals';
import { accountsOf, newEmail, PASSWORD } from '../../support/accounts.js';
import { applicationAt, signInWithPassword, verifyLogout } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { client, created, ok, times } from '../../support/client.js';
import { eventually } from '../../support/database.js';
import { jwtConnectionAt } from '../../support/jwt-connection.js';
import { useReceiver } from '../../support/receiver.js';
import { metadataFor, newKey, requestAt, responseFor } from '../../support/saml.js';
import { LEVELS, useService } from '../../support/service.js';

const receiver = useReceiver();
const service = useService({ instances: 2, realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
let acme, people, key;

const elsewhere = (credential = undefined) => client(`${service.other}/api/v1`, credential);
const remove = (connection) => ok(acme.api.delete(`/sso/connections/${connection.id}`), 204);
const reasonsOf = async (...ids) => {
  const { data } = await ok(acme.api.get('/tokens'));
  return ids.map((id) => data.find((session) => session.id === id).revokeReason);
};

async function useTenant(fields = {}) {
  acme = await service.newTenant(fields);
  people = accountsOf(service, acme);
}

async function signInWithSaml(app, connection, { email }, browser) {
  const request = requestAt(await browser.go(app.url({ connection: connection.id, prompt: 'login' })));
  const SAMLResponse = await responseFor(connection, { key, requestId: request.id, nameId: email });
  return app.redeem(await browser.go(connection.acsUrl, { SAMLResponse, RelayState: request.RelayState }));
}

beforeAll(async () => {
  key = await newKey();
});
beforeEach(() => {
  // A logout token lasts two minutes, and jose judges that by the real time.
  service.clock.advance(Math.floor((Date.now() - service.clock.now()) / 1000));
  return useTenant();
});

test.each(LEVELS)("requireSso ends passwords' sessions but a super_admin's, and no others, in %s", async (level) => {
  await useTenant({ isolationLevel: level });
  const logouts = receiver.endpoint();
  const app = await applicationAt(service, acme, { backchannelLogoutUri: logouts.url });
  const { claims } = await signInWithPassword(app, await people.register());
  const [admin, owner] = [await people.signedIn('admin'), await people.signedIn('super_admin')];
  const federated = await (await jwtConnectionAt(service, acme)).signIn();
  const stranger = await accountsOf(service, await service.newTenant()).signedIn();
  await ok(elsewhere(admin.accessToken).get('/me'));

  await ok(owner.api.patch('/tenants/me', { authConfig: { requireSso: true } }));
  await ok(elsewhere(admin.accessToken).get('/me'), 401);
  for (const kept of [owner, federated, stranger]) await ok(kept.refresh());
  expect((await verifyLogout(app, (await logouts.received(1))[0])).sid).toBe(claims.sid);
  const ended = { reason: 'SSO_REQUIRED', actor: { type: 'user', id: owner.user.id } };
  expect(await people.logs('action=LOGOUT')).toMatchObject([ended, ended]);
  await people.configure({ requireSso: false });
  await ok(admin.refresh(), 401);
});

test("a super_admin's password session ends with that role under requireSso, and only then", async () => {
  const [early, late, kept] = await Promise.all(times(3, () => people.signedIn('super_admin')));
  const roleId = await people.roleId('super_admin');
  const demote = ({ user }) => ok(acme.api.post('/roles/unassign', { userId: user.id, roleId }));
  await demote(early);
  // A change to the tenant relays the events before it.
  await people.configure({ accessTokenTtlSeconds: 600 });
  expect(await reasonsOf(early.id)).toEqual([null]);
  await people.configure({ requireSso: true });
  await demote(late);
  await eventually(async () => (await late.api.get('/me')).status === 401);
  expect(await reasonsOf(late.id, kept.id)).toEqual(['SSO_REQUIRED', null]);
});

test('a login that races requireSso on another instance is refused or ended', async () => {
  const { email } = await people.register();
  for (let round = 0; round < 5; round++) {
    await people.configure({ requireSso: false });
    const logins = times(4, () => elsewhere().post('/login', { tenantCode: acme.code, email, password: PASSWORD }));
    await Promise.race(logins);
    await people.configure({ requireSso: true });
    for (const { status } of await Promise.all(logins)) expect([200, 401]).toContain(status);
    expect((await ok(acme.api.get('/tokens?active=true'))).total).toBe(0);
  }
});

test('deleting a connection ends its sessions and no others; switching it off or elsewhere ends none', async () => {
  const [doomed, sibling] = [await jwtConnectionAt(service, acme, 'one'), await jwtConnectionAt(service, acme, 'two')];
  const user = await people.register(undefined, { emailVerified: true });
  const vouched = [user.email, service.api(), { email_verified: true }];
  const sessions = [await doomed.signIn(...vouched), await sibling.signIn(...vouched), await people.login(user)];
  const ids = sessions.map(({ id }) => id);
  await ok(acme.api.patch(`/sso/connections/${doomed.id}`, { enabled: false, issuer: 'three' }));
  expect(await reasonsOf(...ids)).toEqual([null, null, null]);
  await remove(doomed);
  expect(await reasonsOf(...ids)).toEqual(['CONNECTION_DELETED', null, null]);
  await ok(elsewhere(sessions[0].accessToken).get('/me'), 401);
});

test('a sign-in that races the deletion of its connection on another instance is refused or ended', async () => {
  for (let round = 0; round < 5; round++) {
    const connection = await jwtConnectionAt(service, acme);
    const signIns = times(12, () => connection.trySignIn(newEmail(), elsewhere()));
    await Promise.race(signIns);
    await remove(connection);
    for (const { status } of await Promise.all(signIns)) expect([200, 401]).toContain(status);
    expect((await ok(acme.api.get('/tokens?active=true'))).total).toBe(0);
  }
});

test.each([
  ['requireSso', () => people.configure({ requireSso: true }), [null, 'SSO_REQUIRED']],
  [
    'deletion in the setup portal',
    async ({ id }) => {
      const { url } = await created(acme.api.post('/setup-links', {}));
      await ok(service.api(url.split('/').at(-1)).delete(`/setup/connections/${id}`), 204);
    },
    ['CONNECTION_DELETED', null],
  ],
])("%s goes by a browser session's last proof, and tells the application", async (_, act, reasons) => {
  const logouts = receiver.endpoint();
  const app = await applicationAt(service, acme, { backchannelLogoutUri: logouts.url });
  const connection = await created(
    acme.api.post('/sso/connections', { type: 'saml', name: 'IdP', metadataXml: metadataFor([key]) }),
  );
  const user = await people.register(undefined, { emailVerified: true });
  const [one, two] = times(2, () => newBrowser(service.url));
  const ids = [
    (await signInWithPassword(app, user, one)).claims.sid,
    (await signInWithSaml(app, connection, user, two)).claims.sid,
  ];
  const again = [
    await signInWithSaml(app, connection, user, one),
    await signInWithPassword(app, user, two, { prompt: 'login' }),
  ];
  expect(again.map(({ claims }) => claims.sid)).toEqual(ids);

  await act(connection);
  expect(await reasonsOf(...ids)).toEqual(reasons);
  expect((await verifyLogout(app, (await logouts.received(1))[0])).sid).toBe(ids[reasons.findIndex(Boolean)]);
});
