import { createHash, randomUUID, sign as signBytes } from 'node:crypto';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { inflateRawSync } from 'node:zlib';
import { generateCertificate } from './built.js';

const requireAsSamlify = createRequire(createRequire(import.meta.url).resolve('samlify'));
const { SignedXml } = requireAsSamlify('xml-crypto');
const encrypt = promisify(requireAsSamlify('@authenio/xml-encryption').encrypt);

export const IDP = 'https://idp.example/entity';
const SHA256 = ['http://www.w3.org/2001/04/xmldsig-more#rsa-sha256', 'http://www.w3.org/2001/04/xmlenc#sha256'];
export const SHA1 = ['http://www.w3.org/2000/09/xmldsig#rsa-sha1', 'http://www.w3.org/2000/09/xmldsig#sha1'];
export const ASSERTION = /<saml:Assertion[^]*<\/saml:Assertion>/;

export const newKey = (madeAt = new Date()) => generateCertificate(madeAt);
export const pemOf = (certificate) => `-----BEGIN CERTIFICATE-----\n${certificate}\n-----END CERTIFICATE-----\n`;
const minutes = (count) => new Date(Date.now() + count * 60_000).toISOString();

export function metadataFor(keys, binding = 'HTTP-Redirect') {
  const descriptors = keys.map(
    ({ certificate }) => `<KeyDescriptor use="signing"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data>
      <X509Certificate>${certificate}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`,
  );
  return `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="${IDP}">
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">${descriptors.join('')}
      <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:${binding}" Location="https://idp.example/sso?app=1"/>
    </IDPSSODescriptor></EntityDescriptor>`;
}

/** The AuthnRequest in a page's redirect or form. */
export function requestAt(page) {
  const fields = page.location ? Object.fromEntries(page.location.searchParams) : page.fields;
  const bytes = Buffer.from(fields.SAMLRequest, 'base64');
  const xml = String(page.location ? inflateRawSync(bytes) : bytes);
  return { xml, id: / ID="([^"]+)"/.exec(xml)[1], RelayState: fields.RelayState };
}

/** xml-crypto knows neither ECDSA nor SHA-384. */
function teachAlgorithms(signer, [signature, digest]) {
  const hashOf = (uri) => /sha\d+/.exec(uri)[0];
  signer.SignatureAlgorithms[signature] ??= class {
    getAlgorithmName = () => signature;
    getSignature = (text, key) =>
      signBytes(hashOf(signature), Buffer.from(text), { key, dsaEncoding: 'ieee-p1363' }).toString('base64');
  };
  signer.HashAlgorithms[digest] ??= class {
    getAlgorithmName = () => digest;
    getHash = (text) => createHash(hashOf(digest)).update(text).digest('base64');
  };
}

function sign(xml, element, { key, algorithms = SHA256, keyInfo = true }) {
  const canonical = 'http://www.w3.org/2001/10/xml-exc-c14n#';
  const signer = new SignedXml({
    privateKey: key.privateKey,
    publicCert: keyInfo ? pemOf(key.certificate) : undefined,
    signatureAlgorithm: algorithms[0],
    canonicalizationAlgorithm: canonical,
  });
  teachAlgorithms(signer, algorithms);
  const xpath = `//*[local-name(.)='${element}']`;
  signer.addReference({
    xpath,
    digestAlgorithm: algorithms[1],
    transforms: ['http://www.w3.org/2000/09/xmldsig#enveloped-signature', canonical],
  });
  signer.computeSignature(xml, {
    prefix: 'ds',
    location: { reference: `${xpath}/*[local-name(.)='Issuer']`, action: 'after' },
  });
  return signer.getSignedXml().replaceAll('\r', '&#13;');
}

/** A provider's response, in base64. `before` edits it before it is signed, `between` between its two signatures, and `after` last. */
export async function responseFor(connection, options) {
  const {
    requestId,
    nameId,
    format = 'unspecified',
    attributes = [],
    signed = ['Assertion'],
    age = 0,
    encryptTo,
  } = options;
  const { before = (xml) => xml, between = (xml) => xml, after = (xml) => xml } = options;
  const answers = requestId ? ` InResponseTo="${requestId}"` : '';
  const written = attributes.map(
    ([name, ...values]) =>
      `<saml:Attribute Name="${name}">${values.map((value) => `<saml:AttributeValue>${value}</saml:AttributeValue>`).join('')}</saml:Attribute>`,
  );
  let xml =
    before(`<samlp:Response xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" ID="_${randomUUID()}" Version="2.0" IssueInstant="${minutes(-age)}" Destination="${connection.acsUrl}"${answers}>
<saml:Issuer>${IDP}</saml:Issuer>
<samlp:Status><samlp:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></samlp:Status>
<saml:Assertion xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" ID="_${randomUUID()}" Version="2.0" IssueInstant="${minutes(-age)}">
<saml:Issuer>${IDP}</saml:Issuer>
<saml:Subject><saml:NameID Format="urn:oasis:names:tc:SAML:2.0:nameid-format:${format}">${nameId}</saml:NameID>
<saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer"><saml:SubjectConfirmationData Recipient="${connection.acsUrl}" NotOnOrAfter="${minutes(5 - age)}"${answers}/></saml:SubjectConfirmation></saml:Subject>
<saml:Conditions NotBefore="${minutes(-age)}" NotOnOrAfter="${minutes(5 - age)}"><saml:AudienceRestriction><saml:Audience>${connection.entityId}</saml:Audience></saml:AudienceRestriction></saml:Conditions>
<saml:AuthnStatement AuthnInstant="${minutes(-age)}"><saml:AuthnContext><saml:AuthnContextClassRef>urn:x</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>
${written.length > 0 ? `<saml:AttributeStatement>${written.join('')}</saml:AttributeStatement>` : ''}
</saml:Assertion></samlp:Response>`);
  if (signed.includes('Assertion')) xml = sign(xml, 'Assertion', options);
  xml = between(xml);
  if (encryptTo) {
    const encrypted = await encrypt(ASSERTION.exec(xml)[0], {
      rsa_pub: pemOf(encryptTo),
      pem: pemOf(encryptTo),
      encryptionAlgorithm: 'http://www.w3.org/2009/xmlenc11#aes256-gcm',
      keyEncryptionAlgorithm: 'http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p',
    });
    xml = xml.replace(ASSERTION, `<saml:EncryptedAssertion>${encrypted}</saml:EncryptedAssertion>`);
  }
  if (signed.includes('Response')) xml = sign(xml, 'Response', options);
  return Buffer.from(after(xml)).toString('base64');
}
