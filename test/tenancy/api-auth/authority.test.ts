import { beforeAll, describe, expect, test } from '@jest/globals';
import { accountsOf, claimsOf, newEmail } from '../../support/accounts.js';
import { mockProvider } from '../../support/bad-input/provider.js';
import { withConnection } from '../../support/built.js';
import { created, ok, statusesOf, times } from '../../support/client.js';
import { eventually, query } from '../../support/database.js';
import { halfSend, halfSendToApi, onceLetIn } from '../../support/half-sent.js';
import { useReceiver } from '../../support/receiver.js';
import { useService } from '../../support/service.js';

const receiver = useReceiver();
const service = useService({ settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });

const ALL = { name: 'Key', scopes: ['admin:*'] };
const inSeconds = (seconds) => new Date(service.clock.now().getTime() + seconds * 1000).toISOString();
const bearer = (credential) => ({ authorization: `Bearer ${credential}` });
let serial = 0;

/** One write in each plane. Both lists show the name of what was made. */
const WRITES = ['/groups', '/alerts'];
const bodyFor = (path, name) => (path === '/groups' ? { name } : { type: 'note', severity: 'info', message: name });

const lockWaits = async (count) =>
  eventually(async () => {
    const text = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
    return (await query(service.database.superuserUrl, text)).length >= count;
  });

/** Runs `work` while a transaction of the test's own holds what `statement` locks. */
const whileLocked = (statement, work) =>
  withConnection(service.database.superuserUrl, async (connection) => {
    await connection.query(`BEGIN; ${statement}`);
    return work();
  });

describe.each(['shared_schema', 'dedicated_database'])('in a %s', (isolationLevel) => {
  let acme, people;

  beforeAll(async () => {
    acme = await service.newTenant({ isolationLevel, plan: 'enterprise', admin: { email: newEmail() } });
    people = accountsOf(service, acme);
  });

  /** A user who may make groups through a role, and raise alerts through a grant. */
  async function newWriter() {
    const permissionNames = ['groups:create', 'alerts:update', 'keys:create'];
    const role = await created(acme.api.post('/roles', { name: `writer${++serial}`, level: 50, permissionNames }));
    const user = await people.register(role.name);
    return { user, role, session: await people.login(user) };
  }

  const CREDENTIALS = {
    'an access token': async ({ session }) => session.accessToken,
    'a personal key': async ({ session }) => (await created(session.api.post('/me/keys', { name: 'Mine' }))).key,
    'a key that they made': async ({ session }) =>
      (await created(session.api.post('/keys', { name: 'Key', scopes: ['groups:create', 'alerts:update'] }))).key,
  };
  const LOSSES = {
    'is deactivated': [401, ({ user }) => ok(acme.scim.deactivate(user))],
    'is blocked': [401, ({ user }) => ok(acme.api.post(`/users/${user.id}/block`))],
    'is deleted': [401, ({ user }) => ok(acme.api.delete(`/users/${user.id}`), 204)],
    'loses the role': [
      403,
      ({ user, role }) => ok(acme.api.post('/roles/unassign', { userId: user.id, roleId: role.id })),
    ],
    "loses the role's permissions": [
      403,
      ({ role }) => ok(acme.api.patch(`/roles/${role.id}`, { permissionNames: [] })),
    ],
  };

  async function expectRefused(status, prepare) {
    for (const path of WRITES) {
      for (const wait of ['body', 'handler']) {
        const { credential, lose } = await prepare();
        const name = `Never ${++serial}`;
        const request = {
          method: 'POST',
          headers: { ...bearer(credential), 'x-tenant-id': acme.id },
          body: bodyFor(path, name),
        };
        let answer;
        if (wait === 'body') {
          const sending = await halfSendToApi(`${service.url}/api/v1${path}`, request);
          await lose();
          answer = await sending.finish();
        } else {
          onceLetIn(lose);
          answer = await service.api().post(path, request.body, request.headers);
        }
        expect([path, wait, answer.status]).toEqual([path, wait, status]);
        expect((await service.platform.get(`${path}?limit=100`, { 'x-tenant-id': acme.id })).text).not.toContain(name);
      }
    }
  }

  for (const [kind, credentialOf] of Object.entries(CREDENTIALS)) {
    test.each(isolationLevel === 'shared_schema' ? Object.keys(LOSSES) : ['is deactivated'])(
      `${kind} writes nothing once its user %s`,
      (loss) =>
        expectRefused(LOSSES[loss][0], async () => {
          const writer = await newWriter();
          return { credential: await credentialOf(writer), lose: () => LOSSES[loss][1](writer) };
        }),
    );
  }

  test('a revoked session and a deleted personal key write nothing', async () => {
    await expectRefused(401, async () => {
      const { session } = await newWriter();
      return { credential: session.accessToken, lose: () => ok(acme.api.post(`/tokens/${session.id}/revoke`)) };
    });
    await expectRefused(401, async () => {
      const { session } = await newWriter();
      const { id, key } = await created(session.api.post('/me/keys', { name: 'Mine' }));
      return { credential: key, lose: () => ok(session.api.delete(`/me/keys/${id}`), 204) };
    });
  });

  test.each(['tenant', 'global'])(
    'a %s key writes nothing once it expires, or its maker is deleted',
    async (tenantAccessLevel) => {
      const owner = tenantAccessLevel === 'global' ? service.platform : acme.api;
      await expectRefused(401, async () => {
        const maker = await created(owner.post('/keys', { ...ALL, tenantAccessLevel }));
        const { key } = await created(service.api(maker.key).post('/keys', { ...ALL, tenantAccessLevel }));
        return { credential: key, lose: () => ok(owner.delete(`/keys/${maker.id}`), 204) };
      });
      await expectRefused(401, async () => {
        const { key } = await created(owner.post('/keys', { ...ALL, tenantAccessLevel, expiresAt: inSeconds(1) }));
        return { credential: key, lose: async () => service.clock.advance(2) };
      });
    },
  );

  test("a tenant's key writes nothing once the platform key that made it is deleted", () =>
    expectRefused(401, async () => {
      const maker = await created(service.platform.post('/keys', { ...ALL, tenantAccessLevel: 'global' }));
      const { key } = await created(service.api(maker.key).post('/keys', ALL, { 'x-tenant-id': acme.id }));
      return { credential: key, lose: () => ok(service.platform.delete(`/keys/${maker.id}`), 204) };
    }));

  test('a user whose level falls is held to the new one, though they keep the permission', async () => {
    const [admin, target] = [await people.register('admin'), await people.register('admin')];
    await ok(acme.api.post('/permissions/grant', { userId: admin.id, permissionNames: ['users:update'] }));
    const { api } = await people.login(admin);
    const roleId = await people.roleId('admin');
    onceLetIn(() => ok(acme.api.post('/roles/unassign', { userId: admin.id, roleId })));
    await ok(api.patch(`/users/${target.id}`, { active: false }), 403);
    expect((await ok(acme.api.get(`/users/${target.id}`))).active).toBe(true);
  });

  test('of two admins who deactivate each other, or end their sessions, exactly one succeeds', async () => {
    const acts = [
      ({ api }, other) => api.patch(`/users/${claimsOf(other.accessToken).sub}`, { active: false }),
      ({ api }, other) => api.post(`/tokens/${other.id}/revoke`),
    ];
    for (const act of [...acts, ...acts]) {
      const [first, second] = [await people.signedIn('super_admin'), await people.signedIn('super_admin')];
      expect(statusesOf(await Promise.all([act(first, second), act(second, first)]))).toEqual([200, 401]);
    }
  });

  test('callers can end their own access, and write many times at once', async () => {
    const { api, accessToken } = await people.signedIn('admin');
    const answers = await Promise.all(
      times(24, (place) =>
        api.post(
          ['/me/keys', '/groups', '/keys'][place % 3],
          place % 3 === 2 ? { name: 'Key', scopes: ['users:read'] } : { name: `Many ${++serial}` },
        ),
      ),
    );
    expect(statusesOf(answers)).toEqual(times(24, () => 201));
    await ok(api.patch(`/users/${claimsOf(accessToken).sub}`, { active: false }));
    const { id, key } = await created(acme.api.post('/keys', ALL));
    await ok(service.api(key).delete(`/keys/${id}`), 204);
  });

  test('the primary key writes nothing once it is rotated', async () => {
    const rotate = async () => (await ok(service.platform.post(`/tenants/${acme.id}/rotate-key`))).apiKey;
    await expectRefused(401, async () => ({ credential: await rotate(), lose: rotate }));
  });
});

describe('a write that waits', () => {
  let acme, people;

  beforeAll(async () => {
    acme = await service.newTenant({ plan: 'enterprise' });
    people = accountsOf(service, acme);
  });

  test("for a lock of the control plane is refused if its sender's deactivation is answered first", async () => {
    const user = await people.register('admin');
    const { api } = await people.login(user);
    const { writing } = await whileLocked('LOCK tenantry.alerts', async () => {
      const writing = api.post('/alerts', bodyFor('/alerts', 'Late'));
      await lockWaits(1);
      await ok(acme.scim.deactivate(user));
      return { writing };
    });
    await ok(writing, 401);
    expect((await ok(acme.api.get('/alerts'))).data).toEqual([]);
  });

  test.each(['user', 'tenant', 'global'])(
    "for a lock of the store holds up the end of its %s's access",
    async (kind) => {
      const user = await people.register('admin');
      const made =
        kind !== 'user' &&
        (await created(
          service.platform.post('/keys', { ...ALL, tenantAccessLevel: kind }, { 'x-tenant-id': acme.id }),
        ));
      const api = service.api(made ? made.key : (await people.login(user)).accessToken, { 'x-tenant-id': acme.id });
      const end = () => (made ? ok(service.platform.delete(`/keys/${made.id}`), 204) : ok(acme.scim.deactivate(user)));
      const { writing, ending } = await whileLocked('LOCK tenantry_shared.notification_settings', async () => {
        const writing = api.patch('/notifications/settings', { alerts: false });
        await lockWaits(1);
        const ending = end();
        await lockWaits(2);
        return { writing, ending };
      });
      await Promise.all([ok(writing), ending]);
      await ok(api.patch('/notifications/settings', { alerts: false }), 401);
    },
  );

  test("for a provider's metadata is refused if its setup link is revoked meanwhile", async () => {
    const { metadataXml } = await mockProvider(receiver);
    const link = await created(acme.api.post('/setup-links', {}));
    const slow = receiver.endpoint(async () => {
      await ok(acme.api.delete(`/setup-links/${link.id}`), 204);
      return { body: metadataXml };
    });
    const body = { type: 'saml', name: 'Late', metadataUrl: slow.url };
    await ok(service.api(link.url.split('/').at(-1)).post('/setup/connections', body), 401);
    expect(slow.requests).toHaveLength(1);
    expect((await ok(acme.api.get('/sso/connections'))).data).toEqual([]);
  });

  test("in the usage queue is refused alone, while another key's is taken", async () => {
    const [kept, expiring] = [
      await created(acme.api.post('/keys', ALL)),
      await created(acme.api.post('/keys', { ...ALL, expiresAt: inSeconds(1) })),
    ];
    const track = ({ key }) => service.api(key).post('/usage/track', { metric: 'api_call', value: 1 });
    const answers = await whileLocked('LOCK tenantry.usage_events', async () => {
      const sent = [track(kept)];
      await lockWaits(1);
      for (const key of [expiring, kept, expiring]) {
        await new Promise((resolve) => (onceLetIn(resolve), sent.push(track(key))));
      }
      service.clock.advance(2);
      return sent;
    });
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([201, 401, 201, 401]);
    expect((await ok(acme.api.get('/usage/metrics'))).apiCalls).toBe(2);
  });

  test('for its body or in the queue of large requests is refused if its SCIM token is revoked meanwhile', async () => {
    const { id, token } = await created(acme.api.post('/scim-tokens', { name: 'Old' }));
    const user = (place) => ({ userName: `late${place}@example.com` });
    const bulk = (place) => ({ Operations: [{ method: 'POST', path: '/Users', data: user(place) }] });
    const send = (path, body) =>
      halfSend(`${service.url}/scim/v2${path}`, { method: 'POST', headers: bearer(token), body });
    // Four large requests of a tenant are read at once, so the last two wait in the queue.
    const sending = [send('/Users', user(9)), ...times(6, (place) => send('/Bulk', bulk(place)))];
    await eventually(
      async () => (await ok(acme.api.get('/scim-tokens'))).data.find((each) => each.id === id).lastUsedAt,
    );
    await ok(acme.api.delete(`/scim-tokens/${id}`), 204);
    expect(statusesOf(await Promise.all(sending.map(({ finish }) => finish())))).toEqual(times(7, () => 401));
    expect(await acme.scim.findIds('userName sw "late"')).toEqual([]);
  });
});

test('a key that expires cannot rotate the primary key, and nor can a key that it made', async () => {
  const acme = await service.newTenant();
  const { api } = await accountsOf(service, acme).signedIn('super_admin');
  const expiring = { ...ALL, expiresAt: inSeconds(600) };
  const keys = [
    await created(acme.api.post('/keys', expiring)),
    await created(api.post('/me/keys', expiring)),
    await created(service.platform.post('/keys', { ...expiring, tenantAccessLevel: 'global' })),
  ];
  for (const { key } of keys) {
    const child = await created(service.api(key).post('/keys', ALL, { 'x-tenant-id': acme.id }));
    for (const each of [key, child.key]) await ok(service.api(each).post(`/tenants/${acme.id}/rotate-key`), 403);
  }
  await ok(api.post(`/tenants/${acme.id}/rotate-key`));
});
