import { randomUUID } from 'node:crypto';
import { beforeEach, describe, expect, test } from '@jest/globals';
import { accountsOf } from '../../support/accounts.js';
import { newBrowser } from '../../support/browser.js';
import { created, ENTERPRISE, ok, times } from '../../support/client.js';
import { portalOf, workEmail } from '../../support/portal.js';
import { metadataFor, newKey, responseFor } from '../../support/saml.js';
import { useService } from '../../support/service.js';

const service = useService({ realTime: true });
const LOGIN = 'e1042@corp.example';
const EMAIL = 'first.last@example.com';
const OBJECT_ID = '6f1c0a52-9d3e-4b7a-8c21-5e0f4d9a7b13';
let acme, portal;

const userCount = async () => (await ok(acme.api.get('/users?limit=100'))).data.length;

beforeEach(async () => {
  acme = await service.newTenant();
  portal = await portalOf(service, acme);
});

describe('a first sign-in', () => {
  test('means the user with that externalId, else with that login name, else with that address', async () => {
    const byId = await acme.scim.user({ externalId: OBJECT_ID.toUpperCase() });
    const byLogin = await acme.scim.user({ userName: 'E1042@Corp.Example' });
    const byAddress = await acme.scim.user({ emails: workEmail(EMAIL) });

    expect((await portal.signIn({ sub: OBJECT_ID, upn: LOGIN, email: EMAIL })).id).toBe(byId.id);
    expect((await portal.signIn({ sub: 'b', preferred_username: ` ${LOGIN}`, email: EMAIL })).id).toBe(byLogin.id);
    expect((await portal.signIn({ sub: 'c', email: EMAIL })).id).toBe(byAddress.id);
    expect(await userCount()).toBe(3);
  });

  test.each([
    ['a short id', { externalId: '1042' }, { sub: '1042', email: EMAIL }],
    ['a display name', { userName: LOGIN }, { sub: 'a', name: LOGIN, email: EMAIL }],
    ['an email that stands in for an id', { externalId: EMAIL }, { email: EMAIL, email_verified: false }],
  ])('is not matched by %s', async (_what, attributes, claims) => {
    const other = await acme.scim.user(attributes);
    expect((await portal.signIn(claims)).id).not.toBe(other.id);
  });

  test('with email_verified false is matched by its id and by no name', async () => {
    const user = await acme.scim.user({ userName: LOGIN, externalId: OBJECT_ID });
    const claims = { upn: LOGIN, email: EMAIL, email_verified: false };
    expect(await portal.reasonFor({ ...claims, sub: 'a' })).toBe('ADDRESS_NOT_VERIFIED');
    expect((await portal.signIn({ ...claims, sub: OBJECT_ID })).id).toBe(user.id);
  });

  test('does not reach a colleague through a shared mailbox', async () => {
    await acme.scim.user({ userName: LOGIN, emails: workEmail('desk@example.com') });
    const colleague = { sub: 'b', upn: 'e2000@corp.example', email: 'desk@example.com' };
    expect(await portal.reasonFor(colleague)).toBe('AMBIGUOUS_ADDRESS');

    const provisioned = await acme.scim.user({ userName: colleague.upn, emails: workEmail(colleague.email) });
    expect((await portal.signIn(colleague)).id).toBe(provisioned.id);
  });

  test('does not reach a colleague who shares the mailbox and has only signed in', async () => {
    const first = { sub: 'a', upn: LOGIN, email: 'desk@example.com' };
    const { id } = await portal.signIn(first);
    const elsewhere = await portalOf(service, acme);
    expect(await elsewhere.reasonFor({ ...first, sub: 'b', upn: 'e2000@corp.example' })).toBe('AMBIGUOUS_ADDRESS');
    expect((await elsewhere.signIn({ ...first, sub: 'c' })).id).toBe(id);
  });

  test('makes no third user when two have its id', async () => {
    const [, second] = await Promise.all(times(2, () => acme.scim.user({ externalId: OBJECT_ID })));
    expect(await portal.reasonFor({ sub: OBJECT_ID, email: EMAIL })).toBe('AMBIGUOUS_ADDRESS');
    expect((await portal.signIn({ sub: OBJECT_ID, upn: second.userName, email: EMAIL })).id).toBe(second.id);
  });
});

describe('a SCIM create', () => {
  test.each([
    ['stable id', { sub: OBJECT_ID, upn: 'other@corp.example' }, { externalId: OBJECT_ID.toUpperCase() }],
    ['login name', { sub: 'a', upn: LOGIN }, {}],
    ['email', { sub: 'a' }, { emails: workEmail(EMAIL.toUpperCase()) }],
    ['email and externalId', { sub: 'a', upn: 'E1042' }, { externalId: 'E1042', emails: workEmail(EMAIL) }],
    [
      'email and alias',
      { sub: 'a', upn: 'jo@old.example' },
      { emails: [...workEmail(EMAIL), { value: 'jo@old.example' }] },
    ],
  ])('takes over by %s the user whom a sign-in made, and then ends their access', async (_by, claims, attributes) => {
    const signedIn = await portal.signIn({ ...claims, email: EMAIL, department: 'Sales', groups: ['Staff'] });

    const provisioned = await acme.scim.user({ userName: LOGIN, ...attributes });

    expect(provisioned).toMatchObject({ id: signedIn.id, userName: LOGIN, [ENTERPRISE]: { department: 'Sales' } });
    expect(provisioned).toEqual(await ok(acme.scim.get(`/Users/${signedIn.id}`)));
    await ok(signedIn.api.get('/me'));
    await ok(acme.scim.post('/Users', { userName: LOGIN, ...attributes }), 409);
    await ok(acme.scim.deactivate(provisioned));
    await ok(signedIn.api.get('/me'), 401);
    expect(await portal.reasonFor({ ...claims, email: EMAIL })).toBe('USER_DEACTIVATED');
  });

  test.each([
    ['a short id', { sub: '1042' }, { externalId: '1042' }],
    ['a shared mailbox', { sub: 'a', upn: 'e2000@corp.example' }, { emails: workEmail(EMAIL) }],
    ['names that nobody vouches for', { sub: 'a', upn: LOGIN, email_verified: false }, { emails: workEmail(EMAIL) }],
  ])('takes nobody over by %s', async (_by, claims, attributes) => {
    const signedIn = await portal.signIn({ ...claims, email: EMAIL });
    expect((await acme.scim.user({ userName: LOGIN, ...attributes })).id).not.toBe(signedIn.id);
  });

  test('takes one user over once, however many creates share their mailbox at that moment', async () => {
    const signedIn = await portal.signIn({ sub: 'a', email: EMAIL });
    const users = await Promise.all(times(6, () => acme.scim.user({ emails: workEmail(EMAIL) })));
    expect(users.filter(({ id }) => id === signedIn.id)).toHaveLength(1);
    expect(await userCount()).toBe(6);
  });

  test('that races the first sign-in leaves one user', async () => {
    const race = (index) =>
      Promise.all([
        portal.signIn({ sub: `s${index}`, upn: `e${index}@corp.example`, email: `p${index}@example.com` }),
        acme.scim.user({ userName: `e${index}@corp.example` }),
      ]);
    for (const [signedIn, provisioned] of await Promise.all(times(15, race))) expect(provisioned.id).toBe(signedIn.id);
    expect(await userCount()).toBe(15);
  });
});

test("whoever signed in under an unproven address loses the user when the provider adopts it as that address's", async () => {
  const claims = { sub: 'stranger', email: EMAIL, email_verified: false };
  const stranger = await portal.signIn(claims);

  await ok(acme.scim.put(`/Users/${stranger.id}`, { userName: EMAIL, externalId: OBJECT_ID }));

  await ok(stranger.api.get('/me'), 401);
  expect(await portal.reasonFor(claims)).toBe('ADDRESS_NOT_VERIFIED');
  expect((await portal.signIn({ sub: OBJECT_ID, email: EMAIL })).id).toBe(stranger.id);
});

describe("Entra's SAML", () => {
  const WS = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/';
  const keyMade = newKey();

  async function signInBySaml(nameId, attributes) {
    const key = await keyMade;
    const fields = { type: 'saml', name: 'Entra', metadataXml: metadataFor([key]), allowIdpInitiated: true };
    const connection = await created(acme.api.post('/sso/connections', fields));
    const SAMLResponse = await responseFor(connection, { key, nameId, attributes });
    expect((await newBrowser(service.url).go(connection.acsUrl, { SAMLResponse })).status).toBe(200);
    return (await accountsOf(service, acme).logs('action=LOGIN'))[0].userId;
  }

  const SENT = [
    ['the NameID', LOGIN, []],
    ['the name claim', `x1${randomUUID()}`, [[`${WS}name`, LOGIN]]],
  ];

  test.each(SENT)('finds the provisioned user by %s', async (_where, nameId, more) => {
    const user = await acme.scim.user({ userName: LOGIN });
    expect(await signInBySaml(nameId, [[`${WS}emailaddress`, EMAIL], ...more])).toBe(user.id);
  });

  test.each(SENT)('is found by SCIM through %s', async (_where, nameId, more) => {
    const userId = await signInBySaml(nameId, [[`${WS}emailaddress`, EMAIL], ...more]);
    expect((await acme.scim.user({ userName: LOGIN })).id).toBe(userId);
  });
});

test("a person's name in the claim that holds Entra's login name is no login name", async () => {
  const called = { 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name': 'Sam Doe' };
  const first = await portal.signIn({ sub: 'first', email: EMAIL, ...called });
  expect((await acme.scim.user({ userName: LOGIN, emails: workEmail(EMAIL) })).id).toBe(first.id);
  await ok(acme.scim.deactivate(first));
  await portal.signIn({ sub: 'namesake', email: 'sam.doe2@example.com', ...called });
});

test('trustEmail overrules email_verified false in a JWT, for a verified domain', async () => {
  const domain = `${acme.code}.example`;
  const user = await acme.scim.user({ userName: `e1042@${domain}` });
  const claims = { sub: 'a', email: user.userName, email_verified: false };
  const trusted = await portalOf(service, acme, { trustEmail: true });
  expect(await trusted.reasonFor(claims)).toBe('ADDRESS_NOT_VERIFIED');
  await ok(service.platform.post('/domains', { domain, verified: true }, { 'X-Tenant-Code': acme.code }), 201);
  expect(await portal.reasonFor(claims)).toBe('ADDRESS_NOT_VERIFIED');
  expect((await trusted.signIn(claims)).id).toBe(user.id);
});

test('a stable id that is an email in mixed case finds the same externalId', async () => {
  const user = await acme.scim.user({ externalId: 'First.Last@Corp.example' });
  expect((await portal.signIn({ sub: user.externalId, email: EMAIL })).id).toBe(user.id);
});
