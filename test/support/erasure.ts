import { accountsOf } from './accounts.js';
import { created, ENTERPRISE, ok, patchOf } from './client.js';
import { eventually } from './database.js';
import { portalOf, workEmail } from './portal.js';

/** Parts of every name and address that `withHistory` gives its person. */
export const TRACES = [
  'zelphine',
  'quillfeather',
  'ødegård',
  'ØDEGÅRD',
  '%C3%98deg',
  'marchbanks',
  'zq7741',
  'zeeq',
  'zelly',
  'Heron Lane',
  'HerBrowser',
];

export const erase = (api, { id }) => ok(api.post(`/users/${id}/erase`), 204);

/** A tenant in which one person has left traces in as many tables as the API can reach. */
export async function withHistory(service, receiver, isolationLevel) {
  const email = 'zelphine.quillfeather@example.com';
  const fullName = "Zelphine O'Marchbanks-Ødegård";
  const tenant = await service.newTenant({ isolationLevel, ownerEmail: email, admin: { email: 'boss@example.com' } });
  const { api, scim } = tenant;
  const people = accountsOf(service, tenant);
  const echo = receiver.endpoint(({ body }) => ({ status: 500, body }));
  const webhook = await created(api.post('/webhooks', { url: echo.url, events: ['*'] }));
  await ok(api.patch('/notifications/settings', { alerts: true }));
  await ok(api.put('/onboarding/standard-workflow', { enabled: true }));
  const farewell = [{ type: 'notify', message: '{{userName}} has gone' }];
  await created(api.post('/onboarding/workflows', { name: 'Farewell', trigger: 'user.deleted', steps: farewell }));
  const portal = await portalOf(service, tenant);

  await ok(service.api().post('/login', { tenantCode: tenant.code, email: email.toUpperCase(), password: 'x' }), 401);
  const person = await scim.user({
    userName: 'zq7741@corp.example',
    externalId: 'zquillfeather',
    name: { givenName: 'Zelphine', familyName: 'Quillfeather' },
    emails: workEmail(email),
    addresses: [{ formatted: '4 Heron Lane' }],
  });
  await eventually(async () => (await api.get(`/users/${person.id}/workspace`)).status === 200);
  const twin = await portal.signIn({ sub: 'twin', email: 'zeeq@example.org', name: 'Zeeq Quillfeather' });
  await ok(api.post(`/users/${twin.id}/merge`, { intoUserId: person.id }));
  await ok(
    scim.patchUser(person, { op: 'replace', value: { displayName: fullName, userName: 'marchbanks@corp.example' } }),
  );
  await ok(api.post('/roles/assign', { userId: person.id, roleId: await people.roleId('super_admin') }));

  const session = await ok(portal.trySignIn({ sub: 'twin', email, nickname: 'Zelly' }));
  const own = service.api(session.accessToken, { 'user-agent': 'HerBrowser' });
  await created(own.post('/scim-tokens', { name: `Token of ${email}` }));
  await created(own.post('/oidc/clients', { name: 'App', redirectUris: ['https://app.example/callback'] }));
  await created(own.post('/me/keys', { name: "Zelphine's laptop" }));
  await created(own.post('/invitations', { email: 'invitee@example.com' }));
  await created(api.post('/setup-links', { name: `For ${fullName}` }));
  await ok(service.api().post('/password-resets', { tenantCode: tenant.code, email }), 202);

  const managed = (manager) => scim.user({ [ENTERPRISE]: { manager } });
  const reports = [await managed({ value: person.id, displayName: fullName }), await managed({ value: email })];
  await ok(
    scim.delete(`/Users/${(await managed({ value: person.id, displayName: 'Zelphine Quillfeather' })).id}`),
    204,
  );
  await managed({ value: '77', displayName: 'Zelphine' });
  await portal.signIn({ sub: 'report', email: 'report@example.com', manager: email });
  const note = { userId: reports[0].id, title: `Ask ${fullName.toUpperCase()}`, message: `Write to <${email}>.` };
  await created(api.post('/notifications', { ...note, idempotencyKey: email }));
  await created(api.post('/notifications', { ...note, userId: tenant.admin.id, provider: 'email' }));
  await created(api.post('/onboarding/nps', { userId: reports[0].id, score: 9, comment: 'Thanks, Zelphine!' }));
  await created(api.post('/usage/track', { metric: 'compute', value: 1, idempotencyKey: `job ${email}` }));

  await scim.group([], { members: [{ value: person.id, display: fullName }], 'urn:acme:group': { owner: email } });
  await scim.findIds('userName eq "ZQ7741@corp.example"');
  await ok(scim.get(`/Users/${encodeURIComponent('Ødegård')}`), 404);
  await ok(
    scim.post('/Users', { userName: 'marchbanks@corp.example', addresses: [{ formatted: '4 Heron Lane' }] }),
    409,
  );
  const move = patchOf({ op: 'replace', path: 'addresses', value: [{ formatted: '5 Heron Lane' }] });
  const Operations = [{ method: 'PATCH', path: `/Users/${person.id}`, data: move }];
  await ok(scim.post('/Bulk', { schemas: ['urn:ietf:params:scim:api:messages:2.0:BulkRequest'], Operations }));
  await tenant.lastRequest();
  await echo.received(5);
  return { tenant, portal, person, twin, reports, webhook, email };
}
