import { verify } from 'node:crypto';
import { beforeAll, expect, test } from '@jest/globals';
import { accountsOf, newEmail } from '../../support/accounts.js';
import { applicationAt } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { client, created, ok, times } from '../../support/client.js';
import { useReceiver } from '../../support/receiver.js';
import { IDP, metadataFor, newKey, pemOf, requestAt, responseFor, SHA1 } from '../../support/saml.js';
import { useService } from '../../support/service.js';

const receiver = useReceiver();
const service = useService({ realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
const WS = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/';
let acme, app, key, otherKey, connection, ourCertificate;

const connect = (fields = {}) =>
  created(acme.api.post('/sso/connections', { type: 'saml', name: 'IdP', metadataXml: metadataFor([key]), ...fields }));
const lastAttempt = async () => (await ok(acme.api.get('/sso/attempts?limit=1'))).data[0];
const totals = async () => [
  (await ok(acme.scim.get('/Users?count=0'))).totalResults,
  (await ok(acme.api.get('/tokens'))).total,
];

async function begin(at = connection, options = {}) {
  const browser = newBrowser(service.url);
  const page = await browser.go(app.url({ connection: at.id }));
  const request = requestAt(page);
  const SAMLResponse = await responseFor(at, { key, requestId: request.id, nameId: newEmail(), ...options });
  const form = { SAMLResponse, RelayState: request.RelayState };
  // A POST from another site brings no cookie.
  return { page, request, form, browser, post: () => browser.go(at.acsUrl, form, { withCookies: false }) };
}
const signIn = async (options = {}, at = connection) =>
  (await app.redeem(await (await begin(at, options)).post())).claims;

async function expectRefusal(reason, send) {
  const before = await totals();
  const page = await send();
  expect(await lastAttempt()).toMatchObject({
    action: 'LOGIN_FAILED',
    reason,
    details: { explanation: expect.any(String) },
  });
  expect([page.status, page.location]).toEqual([401, null]);
  expect(page.text).toContain('The sign-in was refused.');
  expect(await totals()).toEqual(before);
}

beforeAll(async () => {
  [key, otherKey] = await Promise.all([newKey(), newKey()]);
  acme = await service.newTenant();
  app = await applicationAt(service, acme, { initiateLoginUri: 'https://app.example/start' });
  connection = await connect();
  ourCertificate = /use="encryption"[^]*?<X509Certificate>([^<]+)/.exec(
    (await client(connection.spMetadataUrl).get('')).text,
  )[1];
});

test('a request is signed with the published key, asks for nothing, and has a short RelayState', async () => {
  const { page, request } = await begin();
  const [, signedPart] = /&(SAMLRequest=.*)&Signature=/.exec(page.location.href);
  const signature = Buffer.from(page.location.searchParams.get('Signature'), 'base64');
  expect(verify('sha256', Buffer.from(signedPart), pemOf(ourCertificate), signature)).toBe(true);
  expect(request.xml).not.toMatch(/NameIDPolicy|RequestedAuthnContext|Subject/);
  expect(request.RelayState.length).toBeLessThanOrEqual(80);
});

test('a provider that takes only POST gets a signed request from a form that submits itself', async () => {
  const { page, request, post } = await begin(await connect({ metadataXml: metadataFor([key], 'HTTP-POST') }));
  expect(page.action).toBe('https://idp.example/sso?app=1');
  expect(request.xml).toMatch(/<\/saml:Issuer><ds:Signature/);
  await app.redeem(await post());
});

test.each([
  [['Assertion'], false],
  [['Response'], false],
  [['Assertion', 'Response'], false],
  [['Assertion'], true],
  [['Response'], true],
  [['Assertion', 'Response'], true],
])(
  'a response with %j signed and encryption %s signs in, with a carriage return in a value',
  async (signed, encrypted) => {
    const attributes = [
      ['street', 'One&#13;\nTwo'],
      ['__proto__', 'x'],
      ['displayName', 'Näme &amp; Co'],
    ];
    expect((await signIn({ signed, attributes, encryptTo: encrypted && ourCertificate })).name).toBe('Näme & Co');
  },
);

test("Entra's names are read, lists are merged, and the object id outlasts the email", async () => {
  const first = newEmail();
  const second = newEmail();
  const attributes = (email) => [
    [`${WS}EmailAddress`, email.toUpperCase()],
    [`${WS}givenname`, 'Given'],
    [`${WS}surname`, 'Family'],
    [`${WS}name`, 'login-name'],
    ['http://schemas.microsoft.com/identity/claims/objectidentifier', 'object-1'],
    ['memberOf', 'CN=One, OU=Two'],
    ['memberOf', ' Three ', ''],
  ];
  const claims = await signIn({ format: 'transient', nameId: 'once', attributes: attributes(first) });
  expect(claims).toMatchObject({ email: first, name: 'Given Family', email_verified: false });
  expect(claims.groups.sort()).toEqual(['CN=One, OU=Two', 'Three']);
  expect(await signIn({ nameId: 'other', attributes: attributes(second) })).toMatchObject({
    sub: claims.sub,
    email: second,
  });
  expect((await lastAttempt()).details.sent.attributes).toContainEqual({ name: `${WS}surname`, values: ['Family'] });
});

test('a NameID is enough, and a comment in it cuts nothing off', async () => {
  const user = await acme.scim.user({ userName: 'login-only' });
  expect((await signIn({ nameId: 'login-only' })).sub).toBe(user.id);
  const after = (xml) => xml.replace('a@example.com', 'a@example.com<!-- -->');
  expect((await signIn({ nameId: 'a@example.com.test', after })).email).toBe('a@example.com.test');
});

test('a thousand groups are taken while other requests are answered', async () => {
  const { post } = await begin(connection, { attributes: [['groups', ...times(1000, (i) => `Large ${i}`)]] });
  const posting = post();
  expect(await Promise.race([posting, acme.scim.user().then(() => 'SCIM')])).toBe('SCIM');
  expect((await app.redeem(await posting)).claims.groups).toHaveLength(1000);
});

const swap = (from, to) => (xml) => xml.replace(from, to);
const copyOfAssertion = (xml) =>
  /<saml:Assertion[^]*<\/saml:Assertion>/
    .exec(xml)[0]
    .replace(/<ds:Signature[^]*Signature>/, '')
    .replace('ID="_', 'ID="_x');

test.each([
  ['unsigned', 'UNSIGNED', () => ({ signed: [] })],
  ['encrypted and unsigned', 'BAD_SIGNATURE', () => ({ signed: [], encryptTo: ourCertificate })],
  ['altered', 'BAD_SIGNATURE', () => ({ after: swap('>person', '>boss') })],
  ['signed by a stranger', 'UNKNOWN_CERTIFICATE', () => ({ key: otherKey })],
  ['signed by a stranger who names no certificate', 'BAD_SIGNATURE', () => ({ key: otherKey, keyInfo: false })],
  ['signed with SHA-1', 'WEAK_SIGNATURE', () => ({ algorithms: SHA1 })],
  ['encrypted to another key', 'NOT_DECRYPTED', () => ({ encryptTo: otherKey.certificate })],
  [
    'given a second assertion',
    'NOT_ONE_ASSERTION',
    () => ({ after: (xml) => xml.replace('<saml:Assertion', `${copyOfAssertion(xml)}$&`) }),
  ],
  ['given a DTD', 'DTD', () => ({ after: (xml) => `<!DOCTYPE x [<!ENTITY a "b">]>${xml}` })],
  ['cut short', 'MALFORMED', () => ({ after: (xml) => xml.slice(0, 500) })],
  ['off the schema', 'MALFORMED', () => ({ before: swap('<samlp:Status>', '<samlp:Other/>$&') })],
  ['from another issuer', 'WRONG_ISSUER', () => ({ before: (xml) => xml.replaceAll(IDP, 'other') })],
  ['for another audience', 'WRONG_AUDIENCE', () => ({ before: swap('<saml:Audience>', '$&x') })],
  ['for another recipient', 'WRONG_RECIPIENT', () => ({ before: swap('Recipient="http', '$&s') })],
  ['for another destination', 'WRONG_RECIPIENT', () => ({ before: swap('Destination="http', '$&s') })],
  ['without a recipient', 'WRONG_RECIPIENT', () => ({ before: swap(/Recipient="[^"]+"/, '') })],
  [
    'signed without a destination',
    'WRONG_RECIPIENT',
    () => ({ signed: ['Response'], before: swap(/Destination="[^"]+"/, '') }),
  ],
  ['without an AuthnStatement', 'NO_AUTHN_STATEMENT', () => ({ before: swap(/<saml:AuthnStatement.*/, '') })],
  ['without a NameID', 'NO_NAME_ID', () => ({ before: swap(/<saml:NameID.*/, '') })],
  ['transient and without an email', 'NO_EMAIL', () => ({ format: 'transient', nameId: 'once' })],
  ['expired', 'EXPIRED', () => ({ age: 8 })],
  ['not valid yet', 'EXPIRED', () => ({ age: -3 })],
  ['issued long ago', 'EXPIRED', () => ({ before: swap(/IssueInstant="\d+/g, 'IssueInstant="2001') })],
  ['for another request', 'WRONG_REQUEST', () => ({ requestId: '_other' })],
  ["the provider's own refusal", 'PROVIDER_REFUSED', () => ({ before: swap('status:Success', 'status:Responder') })],
])('a response that is %s is refused as %s', async (_, reason, options) => {
  await expectRefusal(reason, (await begin(connection, options())).post);
});

test('a response is good once, for its own connection and in its own browser', async () => {
  const used = await begin();
  await app.redeem(await used.post());
  await expectRefusal('WRONG_REQUEST', used.post);

  const sibling = await connect({ allowIdpInitiated: true });
  const fresh = await begin();
  await expectRefusal('WRONG_AUDIENCE', () => fresh.browser.go(sibling.acsUrl, fresh.form));
  const victim = await begin();
  await expectRefusal('ANOTHER_BROWSER', () => victim.browser.go(connection.acsUrl, fresh.form));
});

test('an unsolicited response is refused unless allowed, and then ends at the application, once', async () => {
  const browser = newBrowser(service.url);
  const nameId = newEmail();
  const formFor = async (at) => ({
    SAMLResponse: await responseFor(at, { key, nameId }),
    RelayState: 'https://evil.example',
  });
  await expectRefusal('UNSOLICITED', async () => browser.go(connection.acsUrl, await formFor(connection)));

  const open = await connect({ allowIdpInitiated: true, defaultClientId: app.clientId });
  const form = await formFor(open);
  const { location } = await browser.go(open.acsUrl, form);
  expect([location.pathname, location.searchParams.get('iss')]).toEqual(['/start', app.issuer]);
  const { claims } = await app.redeem(await browser.go(app.url({ prompt: 'none' })));
  expect(await accountsOf(service, acme).liveSessions({ id: claims.sub })).toBe(1);
  await expectRefusal('REPLAYED', () => browser.go(open.acsUrl, form));
});

test('a response past the limit is refused with the limit', async () => {
  const page = await newBrowser().go(connection.acsUrl, {
    SAMLResponse: Buffer.alloc(513 * 1024, 'x').toString('base64'),
  });
  expect([page.status, page.text]).toEqual([413, expect.stringContaining('512 kB')]);
});

test('every listed certificate is trusted, a new one is fetched, and the last good copy stays', async () => {
  const published = receiver.endpoint(() => ({ body: Buffer.from(`\uFEFF${metadataFor([key])}`, 'utf16le') }));
  const rolling = await connect({ metadataXml: undefined, metadataUrl: published.url });
  published.respond = () => ({ body: metadataFor([key, otherKey]) });
  await signIn({ key: otherKey }, rolling);
  published.respond = () => ({ status: 500 });
  await service.runJob('refresh_connections');
  await signIn({ key: otherKey, keyInfo: false }, rolling);
  expect((await ok(acme.api.get('/alerts?resolved=false'))).data).toMatchObject([{ type: 'sso_metadata_unreachable' }]);
});

test('an expired certificate warns, and still signs in', async () => {
  const old = await newKey(new Date('2000-01-01'));
  const aged = await connect({ metadataXml: metadataFor([old]) });
  expect(aged.warnings).toEqual([expect.stringMatching(/expired on 2019/)]);
  await signIn({ key: old }, aged);
  expect((await ok(acme.api.get('/alerts?type=saml_certificate_expiring'))).data).toHaveLength(1);
});

test('metadata is read as people save it', async () => {
  const plain = metadataFor([key, key]);
  const otherRole = plain.replace(/IDPSSO/g, 'SPSSO').replaceAll(key.certificate, otherKey.certificate);
  const variants = [
    `\uFEFF\n  <?xml version="1.0" encoding="UTF-16"?>\r\n${plain.replaceAll('\n', '\r\n')}\n`,
    `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">${otherRole}${plain}</EntitiesDescriptor>`,
    plain.replace(key.certificate, pemOf(key.certificate.replace(/.{64}/g, '$&\n  '))),
  ];
  for (const metadataXml of variants) {
    const { idp } = await ok(acme.api.patch(`/sso/connections/${connection.id}`, { metadataXml }));
    expect(idp).toMatchObject({ entityId: IDP, certificates: [key.certificate] });
  }
});

test.each([
  [/HTML page/, () => '<!DOCTYPE html><html><body>Sign in</body></html>'],
  [/not XML/, () => 'https://idp.example/metadata'],
  [/no identity provider/, () => metadataFor([key]).replace(/IDPSSO/g, 'SPSSO')],
  [/several/, () => `<all>${metadataFor([key]).repeat(2)}</all>`],
  [/no signing certificate/, () => metadataFor([key]).replace('signing', 'encryption')],
  [/cannot be read/, () => metadataFor([{ certificate: 'AAAA' }])],
  [/SingleSignOnService/, () => metadataFor([key]).replace('https://idp.example/sso', 'javascript:x')],
])('unfit metadata is refused with %s', async (message, xml) => {
  const { details } = await ok(
    acme.api.post('/sso/connections', { type: 'saml', name: 'Bad', metadataXml: xml() }),
    422,
  );
  expect(details).toEqual([{ field: 'metadataXml', message: expect.stringMatching(message) }]);
});

test("the console's sign-in asks which provider when the tenant has several", async () => {
  const { api, code } = await service.newTenant();
  for (const name of ['First', 'Second <b>'])
    await created(api.post('/sso/connections', { type: 'saml', name, metadataXml: metadataFor([key]) }));
  const pages = client(service.url);
  const path = `/t/${code}/sso/console`;
  const { text } = await pages.get(`${path}?state=${'a'.repeat(32)}&email=admin@example.com`);
  const [, link] = /href="([^"]+)">Continue with Second &/.exec(text);
  const { status, headers } = await pages.get(path + link.replaceAll(/&(amp|#38);/g, '&'));
  expect([status, headers.get('location')]).toEqual([303, expect.stringContaining('SAMLRequest=')]);
});
