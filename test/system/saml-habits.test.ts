import { beforeAll, expect, test } from '@jest/globals';
import { newEmail } from '../support/accounts.js';
import { applicationAt } from '../support/application.js';
import { importLibrary } from '../support/built.js';
import { client, created, ok } from '../support/client.js';
import { signInsAt } from '../support/mock-sign-in.js';
import { ASSERTION, IDP, newKey, pemOf, responseFor, SHA1 } from '../support/saml.js';
import { useService } from '../support/service.js';
import { DIGESTS, encrypted } from '../support/xml-encryption.js';

const service = useService({ realTime: true });
const MORE = 'http://www.w3.org/2001/04/xmldsig-more#';
const OWN = 'xmlns:own="urn:own" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';
const NAME_ID = /<saml:NameID.*<\/saml:NameID>/;
const SIGNATURE = /<ds:Signature[^]*<\/ds:Signature>/;
let acme, signIns, key, curves, connection, ours;

const swap = (from, to) => (xml) => xml.replace(from, to);
const signIn = (options) => signIns.saml(connection, { key, nameId: newEmail(), ...options });
const refusal = (reason, words) => ({ reason, explanation: expect.stringMatching(words) });
const idpWith = (certificates) => ({ entityId: IDP, ssoUrl: 'https://idp.example/sso', certificates });
const tryConnect = (fields) => acme.api.post('/sso/connections', { type: 'saml', name: 'IdP', ...fields });
const sealed = (options = {}, to = ours) =>
  swap(ASSERTION, (text) => encrypted('EncryptedAssertion', text, to, options));

async function newEllipticKey(curve) {
  const { generate } = await importLibrary('selfsigned');
  const made = await generate([{ name: 'commonName', value: curve }], { keyType: 'ec', curve, algorithm: 'sha256' });
  return { certificate: made.cert.replace(/-----[A-Z ]+-----|\s/g, ''), privateKey: made.private };
}

beforeAll(async () => {
  [key, ...curves] = await Promise.all([newKey(), ...['P-256', 'P-384', 'P-521'].map(newEllipticKey)]);
  acme = await service.newTenant();
  signIns = signInsAt(acme, await applicationAt(service, acme));
  connection = await created(tryConnect({ idp: idpWith([...curves, key].map(({ certificate }) => certificate)) }));
  ours = /<X509Certificate>([^<]+)/.exec((await client(connection.spMetadataUrl).get('')).text)[1];
});

test('every digest of RSA-OAEP is decrypted with every mask, cipher and place of the key', async () => {
  const ciphers = ['128', '192', '256'].flatMap((bits) => [`aes${bits}-gcm`, `aes${bits}-cbc`]);
  const masks = ['sha1', 'sha224', 'sha256', 'sha384', 'sha512'];
  const pairs = Object.keys(DIGESTS).flatMap((digest) => masks.map((mgf) => ({ digest, mgf })));
  const attributes = pairs.map((pair, index) => {
    const attribute = `<saml:Attribute Name="groups"><saml:AttributeValue>${index}</saml:AttributeValue></saml:Attribute>`;
    const options = { ...pair, cipher: ciphers[index % 6], beside: index % 4 < 2, label: index % 3 ? '' : 'label' };
    return encrypted('EncryptedAttribute', attribute, ours, options);
  });
  const before = swap(
    '</saml:Assertion>',
    `<saml:AttributeStatement>${attributes.join('')}</saml:AttributeStatement>$&`,
  );
  expect((await signIn({ before })).groups).toHaveLength(30);
});

test.each([
  ['plain', 'Assertion', () => undefined],
  ['plain', 'Response', () => undefined],
  ['encrypted', 'Assertion', () => sealed({ digest: 'sha384', mgf: 'sha1', beside: true }, [key.certificate, ours])],
  ['encrypted', 'Response', () => sealed({ cipher: 'aes192-cbc' })],
])('an EncryptedID is read from a %s assertion when the %s is signed', async (_, signed, between) => {
  const nameId = newEmail();
  const before = swap(NAME_ID, (text) => encrypted('EncryptedID', text, ours));
  expect(await signIn({ nameId, before, between: between(), signed: [signed] })).toMatchObject({ email: nameId });
});

test('an EncryptedAttribute may use the default namespace and the prefixes of its encrypted assertion', async () => {
  const attribute = '<Attribute Name="name"><AttributeValue xsi:type="own:Name">Inner</AttributeValue></Attribute>';
  const statement = `<saml:AttributeStatement>${encrypted('EncryptedAttribute', attribute, ours)}</saml:AttributeStatement>`;
  const before = (xml) =>
    xml
      .replace('<saml:Assertion ', `$&${OWN} `)
      .replace('</saml:Assertion>', `${statement}$&`)
      .replaceAll(/(?<=<\/?)saml:|(?<=xmlns):saml(?==)/g, '');
  const between = swap(/<Assertion[^]*<\/Assertion>/, (text) =>
    encrypted('EncryptedAssertion', text, ours).replaceAll('saml:Encrypted', 'Encrypted'),
  );
  expect(await signIn({ before, between })).toMatchObject({ name: 'Inner' });
});

test('a key beside the data may point back at it, as Okta sends it', async () => {
  const pointing = (xml) =>
    xml
      .replace('<e:EncryptedData ', '$&Id="_data" ')
      .replace('<e:CipherData>', '<d:KeyInfo><d:RetrievalMethod URI="#_key"/></d:KeyInfo>$&')
      .replace('<e:EncryptedKey>', '<e:EncryptedKey Id="_key">')
      .replace('</e:EncryptedKey>', '<e:ReferenceList><e:DataReference URI="#_data"/></e:ReferenceList>$&');
  const before = swap(NAME_ID, (text) => pointing(encrypted('EncryptedID', text, ours, { beside: true })));
  expect(await signIn({ between: sealed({ beside: true }), after: pointing })).toHaveProperty('sub');
  expect(await signIn({ before })).toHaveProperty('sub');
});

test('a signature may carry properties', async () => {
  const property = `<ds:SignatureProperty Target="#x"><own:Time ${OWN}/></ds:SignatureProperty>`;
  const after = swap(
    '</ds:Signature>',
    `<ds:Object><ds:SignatureProperties>${property}</ds:SignatureProperties></ds:Object>$&`,
  );
  expect(await signIn({ after })).toHaveProperty('sub');
});

test("a provider's own elements may repeat an ID, but not the assertion's", async () => {
  const unit = `<own:Unit ${OWN} ID="7">Sales</own:Unit>`;
  expect(await signIn({ attributes: [['groups', unit, unit]] })).toMatchObject({ groups: ['Sales'] });
  const after = (xml) => {
    const [, id] = /Assertion [^>]*? ID="([^"]+)"/.exec(xml);
    return xml.replace('<samlp:Status>', `<own:Note ${OWN} ID="${id}"/>$&`);
  };
  expect(await signIn({ after })).toEqual(refusal('MALFORMED', /Two of its elements/));
});

test('the sender cannot tell one failure to decrypt from another', async () => {
  const whole = (text, to = ours) =>
    swap(ASSERTION, () => encrypted('EncryptedAssertion', text, to, { cipher: 'aes128-cbc' }));
  const cutShort = (xml) =>
    whole('<a/>')(xml).replace(/.{8}(?=<\/e:CipherValue><\/e:CipherData>\s*<\/e:EncryptedData>)/, '');
  const texts = ['<a/>', '<a', '\0', '<a \uFFFF/>', '<!DOCTYPE a>', '<saml:Assertion/>', '</context><context>', ''];
  const pages = new Set();
  for (const between of [...texts.map((text) => whole(text)), whole('<a/>', key.certificate), cutShort]) {
    const SAMLResponse = await responseFor(connection, { signed: [], between });
    const page = await fetch(connection.acsUrl, { method: 'POST', body: new URLSearchParams({ SAMLResponse }) });
    expect(page.status).toBe(401);
    pages.add((await page.text()).replaceAll(page.headers.get('x-request-id'), ''));
  }
  expect(pages.size).toBe(1);
});

test('with no NameID, a placeholder for the email is nobody, and a leaver stays out', async () => {
  const signInAs = (mail) => signIn({ before: swap(NAME_ID, ''), attributes: [['mail', mail]] });
  expect(await signInAs('N/A')).toEqual(refusal('NO_NAME_ID', /"N\/A" is not an email/));
  const { userName } = await acme.scim.user({ userName: newEmail(), active: false });
  expect(await signInAs(userName.toUpperCase())).toMatchObject({ reason: 'USER_DEACTIVATED' });
});

test('with no NameID the email is the stable id', async () => {
  const options = { before: swap(NAME_ID, ''), attributes: [['mail', newEmail()]] };
  const { sub } = await signIn(options);
  expect(sub).toBeDefined();
  expect(await signIn(options)).toMatchObject({ sub });
});

test.each([
  ['sha256', DIGESTS.sha256],
  ['sha384', DIGESTS.sha384],
  ['sha512', DIGESTS.sha512],
])(
  'ECDSA on each curve, and RSA, are accepted with %s, whether or not the certificate is named',
  async (hash, digest) => {
    for (const [index, signer] of [...curves, key].entries()) {
      const algorithms = [`${MORE}${signer === key ? 'rsa' : 'ecdsa'}-${hash}`, digest];
      expect(await signIn({ key: signer, algorithms, keyInfo: index === 0 })).toHaveProperty('sub');
    }
  },
);

test('harmless offences against the schema are accepted', async () => {
  const offences = [
    swap('<saml:AttributeValue>', `<saml:AttributeValue ${OWN} xsi:type="own:Name">`),
    swap('<saml:AuthnStatement ', '<saml:AttributeStatement/>$&Extra="1" '),
    swap(/<saml:AuthnContext>.*<\/saml:AuthnContext>/, ''),
    swap('<samlp:Status>', `<own:Note ${OWN}>x</own:Note><samlp:Extensions/>$&`),
    swap(/(<saml:Subject>[^]*<\/saml:Subject>)\n(<saml:Conditions.*)/, '$2$1'),
    swap('</saml:Assertion>', `<saml:Statement ${OWN} xsi:type="own:Risk"><own:Level/></saml:Statement>$&`),
  ];
  const before = (xml) => offences.reduce((text, offend) => offend(text), xml);
  expect(await signIn({ before, attributes: [['name', 'Typed']] })).toMatchObject({ name: 'Typed' });
});

const forgedFrom = (genuine) => genuine.replace('>person', '>boss').replace('ID="_', 'ID="_x');
const unsigned = (text) => text.replace(SIGNATURE, '');
const inside = (text, end, added) => text.replace(end, () => added + end);
const END = '</saml:Assertion>';

test.each([
  ['beside it', (real) => unsigned(forgedFrom(real)) + real],
  ['around it', (real) => inside(unsigned(forgedFrom(real)), END, real)],
  [
    'with its signature, and it as Advice',
    (real) => inside(forgedFrom(real), END, `<saml:Advice>${unsigned(real)}</saml:Advice>`),
  ],
  [
    'with it in the signature',
    (real) => inside(forgedFrom(real), '</ds:Signature>', `<ds:Object>${unsigned(real)}</ds:Object>`),
  ],
  ['with it in a foreign element', (real) => inside(forgedFrom(real), END, `<own:A ${OWN}>${unsigned(real)}</own:A>`)],
  ['with its signature alone', (real) => forgedFrom(real)],
])('a forged assertion that stands %s is refused, plain or encrypted', async (_, forge) => {
  const wrapped = swap(ASSERTION, forge);
  for (const between of [wrapped, (xml) => sealed()(wrapped(xml))]) {
    expect((await signIn({ between })).reason).toMatch(/NOT_ONE_ASSERTION|BAD_SIGNATURE/);
  }
});

test.each([
  ['a second signature', swap(SIGNATURE, '$&$&')],
  ['a second SignedInfo', swap(/<ds:SignedInfo>.*<\/ds:SignedInfo>/, '$&$&')],
  ['an element in DigestValue', swap('<ds:DigestValue>', '$&<ds:DigestValue/>')],
  ['a second Status', swap(/<samlp:Status>.*/, '$&$&')],
  ['a foreign Status', swap('<samlp:Status>', `<own:Status ${OWN}/>$&`)],
  ['a foreign Signature', swap('<samlp:Status>', `<own:Signature ${OWN}/>$&`)],
  ['a statement outside the assertion', swap('</samlp:Response>', '<saml:AttributeStatement/>$&')],
  ["the assertion's ID twice", (xml) => xml.replace(/ ID="[^"]+"/, /Assertion [^>]*?( ID="[^"]+")/.exec(xml)[1])],
  ['a second kind of ID', swap(' ID="', ' Id="other"$&')],
  ['a type that would switch validation off', swap(/ ID="[^>]+>/, ` ${OWN} xsi:type="own:Any"$&<samlp:Other/>`)],
  ['an unknown condition', swap('</saml:Conditions>', `<saml:Condition ${OWN} xsi:type="own:Never"/>$&`)],
])('a response with %s is malformed', async (_, after) => {
  expect(await signIn({ after })).toMatchObject({ reason: 'MALFORMED' });
});

test('an EncryptedID that was put in after signing is refused', async () => {
  const after = swap(NAME_ID, encrypted('EncryptedID', '<saml:NameID>boss@example.com</saml:NameID>', ours));
  expect(await signIn({ after })).toEqual(refusal('BAD_SIGNATURE', /altered/));
});

test.each([
  ['WEAK_SIGNATURE', /digest algorithm is sha1/, () => ({ algorithms: [`${MORE}rsa-sha256`, SHA1[1]] })],
  ['WEAK_SIGNATURE', /hmac-sha256, and that is not/, () => ({ after: swap('#rsa-sha256', '#hmac-sha256') })],
  ['WEAK_ENCRYPTION', /RSA 1.5/, () => ({ between: sealed(), after: swap('#rsa-oaep', '#rsa-1_5') })],
  ['NOT_DECRYPTED', /mgf1md5/, () => ({ between: sealed(), after: swap('#mgf1sha256', '#mgf1md5') })],
  ['NOT_DECRYPTED', /another key/, () => ({ between: sealed({}, key.certificate) })],
  ['BAD_SIGNATURE', /Neither.*is signed/, () => ({ between: sealed(), signed: [] })],
  ['WRONG_AUDIENCE', /is xhttp/, () => ({ between: sealed(), before: swap('<saml:Audience>', '$&x') })],
  ['EXPIRED', /not valid before/, () => ({ age: -3 })],
  ['EXPIRED', /no bearer/, () => ({ before: swap('cm:bearer', 'cm:sender-vouches') })],
  ['NO_NAME_ID', /neither a NameID nor an email/, () => ({ before: swap(NAME_ID, '') })],
])('%s is explained with %s', async (reason, words, options) => {
  expect(await signIn(options())).toEqual(refusal(reason, words));
});

test('certificates are read however they are pasted', async () => {
  const { id } = await created(tryConnect({ draft: true }));
  const all = [key, ...curves].map(({ certificate }) => certificate);
  const pem = all.map((each) => pemOf(each.replace(/.{64}/g, '$&\n'))).join('');
  const pastes = [
    `\uFEFF${pem.replaceAll('\n', '\r\n')}`,
    [`"${pem.replaceAll('\n', '\\r\\n')}"`],
    [`subject=CN = Provider\n${pem.replaceAll('\n', ' ')}`, all[0]],
    all.join('\n\n'),
    all.join(','),
    btoa(pem),
    JSON.stringify(all),
    pem.replaceAll('-----', '—–'),
    all.map((each) => `<ds:X509Certificate>${each}</ds:X509Certificate>`).join('\n'),
    pemOf(all[0]) + all.slice(1).join('\n'),
  ];
  for (const certificates of pastes) {
    const { idp } = await ok(acme.api.patch(`/sso/connections/${id}`, { idp: idpWith(certificates) }));
    expect(idp.certificates).toEqual(all);
    expect((await ok(acme.api.patch(`/sso/connections/${id}`, { idp }))).idp).toEqual(idp);
  }
});

test.each([
  [/private key/, () => ({ idp: idpWith(key.privateKey) })],
  [/private key/, () => ({ idp: idpWith(key.privateKey.replace(/-----.*-----/g, '')) })],
  [/private key/, () => ({ idp: idpWith(btoa(key.privateKey)) })],
  [/cannot be read/, () => ({ idp: idpWith([key.certificate, 'AB:CD:EF']) })],
  [/cannot be read/, () => ({ idp: idpWith(key.certificate.slice(0, 400)) })],
  [/no signing certificate/, () => ({ idp: idpWith([' ']) })],
  [/http\(s\) URL/, () => ({ idp: { ...idpWith(key.certificate), ssoUrl: 'javascript:x' } })],
  [/exactly one/, () => ({ idp: idpWith(key.certificate), metadataXml: '<a/>' })],
])('an unfit idp is refused with %s', async (message, fields) => {
  expect((await ok(tryConnect(fields()), 422)).message).toMatch(message);
});

test("an idp's expired certificate warns", async () => {
  const { certificate } = await newKey(new Date('2000-01-01'));
  expect((await created(tryConnect({ idp: idpWith(certificate) }))).warnings).toHaveLength(1);
});

test('an idp outlasts another change and a refresh', async () => {
  await ok(acme.api.patch(`/sso/connections/${connection.id}`, { name: 'Renamed' }));
  expect((await ok(acme.api.post(`/sso/connections/${connection.id}/refresh`))).idp).toEqual(connection.idp);
  expect(await signIn()).toHaveProperty('sub');
});
