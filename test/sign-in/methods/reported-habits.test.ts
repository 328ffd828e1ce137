// Habits of providers that broke other products, as their users reported in public.
import { beforeAll, expect, test } from '@jest/globals';
import { newEmail } from '../../support/accounts.js';
import { applicationAt } from '../../support/application.js';
import { client, created, ok } from '../../support/client.js';
import { mockOpenId, newSigningKey, signInsAt } from '../../support/mock-sign-in.js';
import { useReceiver } from '../../support/receiver.js';
import { ASSERTION, metadataFor, newKey } from '../../support/saml.js';
import { useService } from '../../support/service.js';

const receiver = useReceiver();
const service = useService({ realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
const XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';
let acme, signIn, key, signer, saml;

const connect = (fields) => created(acme.api.post('/sso/connections', { name: 'Provider', ...fields }));
const bySaml = (options) => signIn.saml(saml, { key, nameId: newEmail(), ...options });

async function byOidc(habits, claims = {}) {
  const provider = Object.assign(mockOpenId(receiver, signer), habits);
  const connection = await connect({ type: 'oidc', issuer: provider.url, clientId: 'us', clientSecret: 'p%q~r' });
  return signIn.oidc(connection, provider, { email: newEmail(), ...claims });
}

beforeAll(async () => {
  [key, signer, acme] = await Promise.all([newKey(), newSigningKey('one'), service.newTenant()]);
  signIn = signInsAt(acme, await applicationAt(service, acme));
  saml = await connect({ type: 'saml', metadataXml: metadataFor([key]), attributeMapping: { givenName: 'nick' } });
});

test('a provider that does not percent-decode Basic credentials gets them as they are', async () => {
  const refuse = ({ headers }) => headers.authorization !== `Basic ${btoa('us:p%q~r')}` && { status: 401 };
  expect(await byOidc({ refuse })).toHaveProperty('sub');
});

test('userinfo without a sub is left out', async () => {
  const claims = await byOidc({ userinfo: () => ({ body: { id: 'one', name: 'Other' } }) }, { name: 'Own' });
  expect(claims).toMatchObject({ name: 'Own' });
});

test('userinfo may give the sub as a number', async () => {
  const userinfo = () => ({ body: { sub: 71, name: 'Numbered' } });
  expect(await byOidc({ userinfo }, { sub: '71' })).toMatchObject({ name: 'Numbered' });
});

test("a sub that is an object is nobody's id", async () => {
  expect(await byOidc({}, { sub: { Value: 'one' } })).toMatchObject({ explanation: expect.stringMatching(/sub/) });
});

test("Azure B2C's list of emails gives the email", async () => {
  const email = newEmail();
  expect(await byOidc({}, { email: undefined, emails: [email] })).toMatchObject({ email });
});

test('attributeMapping may name a FriendlyName', async () => {
  const before = (xml) => xml.replace('Name="urn:oid:1.2.3"', '$& FriendlyName="nick"');
  expect(await bySaml({ attributes: [['urn:oid:1.2.3', 'Friendly']], before })).toMatchObject({ name: 'Friendly' });
});

test('an attribute value may be a NameID', async () => {
  const attributes = [['nick', '\n <saml:NameID NameQualifier="q">Nested</saml:NameID>\n']];
  expect(await bySaml({ attributes })).toMatchObject({ name: 'Nested' });
});

test("a value's type may have a prefix that nothing declares", async () => {
  const before = (xml) => xml.replace('<saml:AttributeValue', `$& ${XSI} xsi:type="xs:string"`);
  expect(await bySaml({ attributes: [['nick', 'Typed']], before })).toMatchObject({ name: 'Typed' });
});

test('an ID may begin with a digit', async () => {
  expect(await bySaml({ before: (xml) => xml.replaceAll(' ID="_', ' ID="7') })).toHaveProperty('sub');
});

test.each(['Assertion', 'Response'])(
  'an encrypted assertion may use the prefixes of its response (%s)',
  async (part) => {
    const encryptTo = /<X509Certificate>([^<]+)/.exec((await client(saml.spMetadataUrl).get('')).text)[1];
    const between = (xml) => xml.replace(ASSERTION, (assertion) => assertion.replace(/ xmlns:saml="[^"]+"/, ''));
    expect(await bySaml({ encryptTo, between, signed: [part] })).toHaveProperty('sub');
  },
);

test('a NUL in what a provider sends is logged, and the log can still be read', async () => {
  const keys = () => ({ body: '\0' });
  expect(await byOidc({ keys })).toMatchObject({ reason: 'KEYS_UNREACHABLE' });
  await connect({ type: 'jwt', issuer: 'them', audience: 'us', secret: 's'.repeat(32) });
  const parts = [{ alg: 'HS256', crit: ['\0\ud800'] }, { iss: 'them', aud: 'us' }, 'signature'];
  const assertion = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  expect((await acme.api.post('/sso/jwt', { tenantCode: acme.code, assertion })).status).toBe(401);
  const [attempt] = (await ok(acme.api.get('/sso/attempts?limit=1'))).data;
  expect(attempt).toMatchObject({ details: { method: 'jwt' } });
});
