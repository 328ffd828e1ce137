import { beforeAll, describe, expect, test } from '@jest/globals';
import { accountsOf, PASSWORD } from '../../support/accounts.js';
import { client, created, ok, scimClient, statusesOf, times } from '../../support/client.js';
import { LEVELS, useService } from '../../support/service.js';

const service = useService({ instances: 2 });
const either = (index, credential = undefined) =>
  client(`${index % 2 ? service.url : service.other}/api/v1`, credential);

describe.each(LEVELS)('at %s', (isolationLevel) => {
  let acme, people;
  const logins = (user, count) =>
    times(count, (i) => either(i).post('/login', { tenantCode: acme.code, email: user.email, password: PASSWORD }));

  beforeAll(async () => {
    acme = await service.newTenant({ isolationLevel });
    people = accountsOf(service, acme);
  });

  test('tabs that refresh at once get the same successor, and later reuse ends that one session', async () => {
    const user = await people.register();
    const session = await people.login(user);
    const bystander = await people.login(user);
    const pairs = await Promise.all(
      times(8, (i) => ok(either(i).post('/refresh', { refreshToken: session.refreshToken }))),
    );
    expect(new Set(pairs.map((pair) => pair.refreshToken)).size).toBe(1);
    const newest = people.withClient(await ok(people.withClient(pairs[0]).refresh()));
    expect(newest.id).toBe(session.id);
    expect((await ok(session.refresh())).refreshToken).toBe(newest.refreshToken);

    service.clock.advance(11);
    expect((await ok(session.refresh(), 401)).code).toBe('INVALID_TOKEN');
    await ok(newest.refresh(), 401);
    await ok(newest.api.get('/me'), 401);
    await ok(bystander.refresh());
    expect(await people.logs(`action=logout&userId=${user.id}`)).toMatchObject([
      { reason: 'TOKEN_REUSE', sessionId: session.id },
    ]);
  });

  test('the session limit holds under concurrent logins, either way', async () => {
    await people.configure({ sessionLimits: { maxConcurrentSessions: 2, enforceLogout: true } });
    const first = await people.register();
    const second = await people.register();
    expect(statusesOf(await Promise.all(logins(first, 8)))).toEqual(times(8, () => 200));
    expect(await people.liveSessions(first)).toBe(2);

    await people.configure({ sessionLimits: { enforceLogout: false } });
    expect(statusesOf(await Promise.all(logins(second, 8)))).toEqual([200, 200, ...times(6, () => 403)]);
    await people.configure({ sessionLimits: { maxConcurrentSessions: null } });
  });

  test.each([
    ['a SCIM deactivation', (user) => ok(scimClient(service.other, acme.scimToken.token).deactivate(user))],
    ['a SCIM deletion', (user) => ok(acme.scim.delete(`/Users/${user.id}`), 204)],
    ["an admin's deactivation", (user) => ok(acme.api.post(`/users/${user.id}/deactivate`))],
    ["an admin's deletion", (user) => ok(acme.api.delete(`/users/${user.id}`), 204)],
  ])('logins, refreshes and new keys that race %s leave nothing alive', async (_, remove) => {
    const user = await people.register('admin');
    const session = await people.login(user);
    const personal = await created(session.api.post('/me/keys', { name: 'Mine' }));
    const made = await created(session.api.post('/keys', { name: 'Made', scopes: ['tenants:read'] }));

    const racing = logins(user, 6);
    await Promise.race(racing);
    racing.push(session.refresh(), ...times(3, () => session.api.post('/me/keys', { name: 'Late' })));
    racing.push(session.api.post('/keys', { name: 'Late', scopes: ['tenants:read'] }));
    await remove(user);
    const answers = await Promise.all(racing);
    await acme.api.post(`/users/${user.id}/reactivate`);

    expect(answers.filter(({ status }) => ![200, 201, 401].includes(status))).toEqual([]);
    const issued = [session, personal, made, ...answers.filter(({ status }) => status < 300).map(({ body }) => body)];
    for (const [i, { accessToken, refreshToken, key }] of issued.entries()) {
      await ok(either(i, accessToken ?? key).get('/tenants/me'), 401);
      if (refreshToken) await ok(either(i).post('/refresh', { refreshToken }), 401);
    }
    expect(await people.liveSessions(user)).toBe(0);
  });

  test('logins that race a password change leave only the session that changed it', async () => {
    const session = await people.signedIn();
    const changing = session.api.post('/me/password', { currentPassword: PASSWORD, newPassword: 'another password' });
    await Promise.all([ok(changing), ...logins(session.user, 6)]);
    expect(await people.liveSessions(session.user)).toBe(1);
    await ok(session.refresh());
  });

  test('two super_admins who remove each other at once leave one', async () => {
    const first = await people.register('super_admin');
    const second = await people.register('super_admin');
    const answers = await Promise.all([
      either(0, acme.apiKey).post(`/users/${first.id}/deactivate`),
      either(1, acme.apiKey).post('/roles/unassign', { userId: second.id, roleId: await people.roleId('super_admin') }),
    ]);
    expect(statusesOf(answers)).toEqual([200, 400]);
  });

  test('leaving two mapped groups at once takes the role', async () => {
    const users = await Promise.all(times(5, () => acme.scim.user()));
    const groups = [await acme.scim.group(users), await acme.scim.group(users)];
    const roleId = await people.roleId('manager');
    for (const { displayName } of groups)
      await created(acme.api.post('/role-mappings', { roleId, group: displayName }));
    for (const user of users) {
      expect(await people.rolesOf(user)).toEqual(['manager', 'member']);
      const leave = { op: 'remove', path: `members[value eq "${user.id}"]` };
      await Promise.all(groups.map((group) => ok(acme.scim.patchGroup(group, leave), 204)));
      expect(await people.rolesOf(user)).toEqual(['member']);
    }
  });
});
