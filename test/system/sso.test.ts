import { beforeEach, expect, test } from '@jest/globals';
import { accountsOf, PASSWORD } from '../support/accounts.js';
import { PHONE, useChromium } from '../support/chromium.js';
import { ADMIN_KEY, created, ok } from '../support/client.js';
import { eventually } from '../support/database.js';
import { serveOpenIdProvider } from '../support/openid-provider.js';
import { useService } from '../support/service.js';
import { useSimpleSamlPhp } from '../support/simplesamlphp.js';
import { useSites } from '../support/site.js';
import { serveApplication } from '../support/web-application.js';

const service = useService({ realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
const chromium = useChromium();
const idp = useSimpleSamlPhp();
const newSite = useSites();
let acme, app, page, email;
let serial = 0;

beforeEach(async () => {
  service.clock.catchUp();
  acme = await service.newTenant();
  app = await serveApplication(await newSite(), service, acme);
  page = await chromium.newPage();
  const domain = `company${++serial}.example`;
  email = `person@${domain}`;
  await created(service.api(ADMIN_KEY, { 'x-tenant-id': acme.id }).post('/domains', { domain, verified: true }));
  idp.offerBinding('HTTP-Redirect');
  idp.addPerson(email, { givenName: 'Første', sn: 'Last & Co', groups: ['Engineering', 'Sales, North'] });
});

async function connectSaml(fields = {}, settings = {}) {
  const connection = await created(
    acme.api.post('/sso/connections', { type: 'saml', name: 'Company login', metadataUrl: idp.metadataUrl, ...fields }),
  );
  await idp.trust(connection, settings);
  return connection;
}

async function enterEmail(typedEmail = email) {
  await page.goto(`${app.url}/login`);
  await page.getByLabel('Email').fill(typedEmail);
  await page.getByRole('button', { name: 'Continue', exact: true }).click();
}

async function enterPassword(password) {
  await page.getByLabel('Password').fill(password);
  await page.getByRole('button', { name: 'Sign in' }).click();
}

async function expectDeactivationToSignOut({ sub, sid }) {
  await ok(acme.scim.deactivate({ id: sub }));
  await eventually(() => app.logouts.length > 0);
  expect(app.logouts).toMatchObject([{ sub, sid }]);
  await page.reload();
  expect(await app.claimsAt(page)).toBeNull();

  // The browser still has a session at the provider, which signs the user in without asking.
  await page.goto(`${app.url}/login?login_hint=${email}`, { waitUntil: 'commit' });
  expect(await page.getByRole('alert').innerText()).toContain('The sign-in was refused.');
  expect((await ok(acme.api.get('/sso/attempts'))).data[0].reason).toBe('USER_DEACTIVATED');
}

test.each([
  ['a plain assertion', {}, '<saml:Assertion'],
  ['an encrypted assertion', { 'assertion.encryption': true }, '<saml:EncryptedAssertion'],
  ['only its response signed', { 'saml20.sign.assertion': false }, '<saml:Assertion'],
  [
    'only its encrypted assertion signed',
    { 'assertion.encryption': true, 'saml20.sign.response': false },
    '<saml:EncryptedAssertion',
  ],
  [
    'only the response around its encrypted assertion signed',
    { 'assertion.encryption': true, 'saml20.sign.assertion': false },
    '<saml:EncryptedAssertion',
  ],
])('SimpleSAMLphp signs a user in with %s, and SCIM signs them out', async (_, settings, element) => {
  const { acsUrl } = await connectSaml({}, settings);
  await enterEmail();
  const posting = page.waitForRequest(acsUrl);
  await idp.signIn(page, email);
  const claims = await app.claimsAt(page);
  expect(claims).toMatchObject({ email, email_verified: true, name: 'Første Last & Co' });
  expect(claims.groups.toSorted()).toEqual(['Engineering', 'Sales, North']);

  const posted = await posting;
  expect(atob(posted.postDataJSON().SAMLResponse)).toContain(element);
  expect(await posted.headerValue('sec-fetch-site')).toBe('cross-site');
  expect(await posted.headerValue('cookie')).toBeNull();
  expect(await acme.scim.findIds(`userName eq "${email}"`)).toEqual([claims.sub]);
  await expectDeactivationToSignOut(claims);
});

test('a provider that takes only POST accepts the signed request, and its new key is fetched', async () => {
  idp.offerBinding('HTTP-POST');
  expect((await connectSaml()).idp.binding).toBe('post');
  await idp.rollOver();
  await enterEmail();
  await idp.signIn(page, email);
  expect(await app.claimsAt(page)).toMatchObject({ email });
});

test("a login from the provider's portal is refused until it is allowed, and then ends in the application", async () => {
  const connection = await connectSaml({ defaultClientId: app.clientId });
  await page.goto(idp.tileFor(connection));
  await idp.signIn(page, email);
  expect(await page.getByRole('alert').innerText()).toContain('The sign-in was refused.');

  await ok(acme.api.patch(`/sso/connections/${connection.id}`, { allowIdpInitiated: true }));
  await page.goto(idp.tileFor(connection), { waitUntil: 'commit' });
  const claims = await app.claimsAt(page);
  expect((await ok(acme.api.get('/tokens'))).data).toMatchObject([{ id: claims.sid, userEmail: email }]);
  await expectDeactivationToSignOut(claims);
});

test('a second OpenID provider signs in the user that SCIM made, and SCIM signs them out', async () => {
  const user = await acme.scim.user({ userName: email });
  const upstream = await serveOpenIdProvider(await newSite(), `${service.url}/t/${acme.code}/sso/callback`, {
    'id-1': { email, email_verified: true, name: 'From Userinfo', groups: ['Support'] },
  });
  await created(acme.api.post('/sso/connections', { type: 'oidc', name: 'Company login', ...upstream.settings }));
  await enterEmail();
  await upstream.signIn(page, 'id-1');
  const claims = await app.claimsAt(page);
  expect(claims).toMatchObject({ sub: user.id, name: 'From Userinfo', groups: ['Support'] });
  await expectDeactivationToSignOut(claims);
});

test('on a phone and without scripts, a password signs in at the second try, and signing out asks again', async () => {
  page = await chromium.newPage({ viewport: PHONE, javaScriptEnabled: false });
  await connectSaml({ name: 'A-connection-whose-name-is-far-wider-than-the-screen-of-a-phone' });
  const user = await accountsOf(service, acme).register();
  await enterEmail(user.email);
  await enterPassword('not the password');
  expect(await page.getByRole('alert').innerText()).toBe('The email or password is wrong.');
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(PHONE.width);
  await enterPassword(PASSWORD);
  expect(await app.claimsAt(page)).toMatchObject({ sub: user.id, email: user.email });

  await page.goto(`${app.url}/logout`);
  await page.getByRole('button', { name: 'Sign out' }).click();
  await app.claimsAt(page);
  await eventually(() => app.logouts.length > 0);
  await page.goto(`${app.url}/login`);
  expect(await page.getByRole('heading').innerText()).toBe('Sign in to Acme');
});

test("a second person signs in at a shared browser, which ends the first one's session", async () => {
  const people = accountsOf(service, acme);
  const first = await people.register();
  const second = await people.register();
  for (const user of [first, second]) {
    await page.goto(`${app.url}/login?prompt=login&login_hint=${user.email}`);
    await enterPassword(PASSWORD);
    expect(await app.claimsAt(page)).toMatchObject({ sub: user.id });
  }
  expect([await people.liveSessions(first), await people.liveSessions(second)]).toEqual([0, 1]);
});

test('signing out in a browser that has lost its cookie leads back to the application', async () => {
  const user = await accountsOf(service, acme).register();
  await enterEmail(user.email);
  await enterPassword(PASSWORD);
  await app.claimsAt(page);
  await page.context().clearCookies({ domain: '127.0.0.1' });
  await page.goto(`${app.url}/logout`, { waitUntil: 'commit' });
  await app.claimsAt(page);
});
