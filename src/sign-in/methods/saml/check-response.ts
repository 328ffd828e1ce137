import type { XmlNode } from 'libxml2-wasm';
import { excerpt, messageOf, type JsonObject } from '../../../platform/core/index.js';
import { summarize, type Statement } from '../statement.js';
import { explain } from './explanations.js';
import { keepLineEnds, samlify } from './samlify.js';
import { SamlProblem, type CheckedResponse, type ResponseCheck } from './tasks.js';
import { all, requireValid, textAt, withDocument, withoutDeclaration } from './xml.js';

const SKEW_MS = 120_000;
const MAX_AGE_MS = 10 * 60_000;
const POST = 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST';
const SUCCESS = 'urn:oasis:names:tc:SAML:2.0:status:Success';
const SIGNATURE_ALGORITHMS = [
  'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
  'http://www.w3.org/2001/04/xmldsig-more#rsa-sha512',
  'http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1',
];

/** What samlify leaves to us. Each rule names what is wrong, or nothing. */
type Rule = (node: XmlNode) => [reason: string, explanation: string] | false;

const RESPONSE_RULES: Rule[] = [
  (root) => all(root, '/p:Response').length === 0 && ['MALFORMED', 'It is not a SAML 2.0 Response.'],
  (root) =>
    textAt(root, 'p:Status/p:StatusCode/@Value') !== SUCCESS && [
      'PROVIDER_REFUSED',
      `The provider refused: ${statusOf(root)}`,
    ],
  (root) =>
    all(root, "//*[local-name() = 'Assertion' or local-name() = 'EncryptedAssertion']").length !== 1 && [
      'NOT_ONE_ASSERTION',
      'It must hold exactly one assertion.',
    ],
  (root) =>
    all(root, '//ds:Signature | a:EncryptedAssertion').length === 0 && [
      'UNSIGNED',
      'It is not signed. Have the provider sign the response or the assertion.',
    ],
  (root) =>
    all(root, 'ds:Signature').length > 0 &&
    !textAt(root, '@Destination') && ['WRONG_RECIPIENT', 'A signed response must have a Destination.'],
];

const ASSERTION_RULES: Rule[] = [
  (assertion) => !textAt(assertion, 'a:Subject/a:NameID') && ['NO_NAME_ID', 'It has no NameID.'],
  (assertion) =>
    all(
      assertion,
      "a:Subject/a:SubjectConfirmation[contains(@Method, 'bearer')]/a:SubjectConfirmationData[not(string(@Recipient))]",
    ).length > 0 && ['WRONG_RECIPIENT', 'It has no Recipient.'],
  (assertion) => all(assertion, 'a:AuthnStatement').length === 0 && ['NO_AUTHN_STATEMENT', 'It has no AuthnStatement.'],
  (assertion) =>
    !isRecent(textAt(assertion, '@IssueInstant')) && [
      'EXPIRED',
      "It was not issued within the last ten minutes. Check both servers' clocks.",
    ],
];

export async function checkResponse(check: ResponseCheck): Promise<CheckedResponse> {
  const xml = keepLineEnds(withoutDeclaration(check.xml), /[\u0085\u2028\u2029]/g);
  let claimed: JsonObject = {};
  try {
    const shape = withDocument(xml, (root, document) => {
      claimed = claimsOf(root);
      enforce(RESPONSE_RULES, root);
      requireValid(document);
      return { encrypted: all(root, 'a:EncryptedAssertion').length > 0 };
    });
    const { assertion, expiresAt } = await verify({ ...check, xml }, shape.encrypted);
    return withDocument(assertion, (root) => {
      claimed = { ...claimed, ...summarize(statementOf(root)) };
      enforce(ASSERTION_RULES, root);
      return { statement: statementOf(root), assertionId: textAt(root, '@ID') ?? '', expiresAt };
    });
  } catch (error) {
    throw Object.assign(error instanceof SamlProblem ? error : explain(messageOf(error), check), { claimed });
  }
}

function enforce(rules: Rule[], node: XmlNode): void {
  for (const rule of rules) {
    const broken = rule(node);
    if (broken) throw new SamlProblem(...broken);
  }
}

/**
 * Checks the signature against the provider's certificates. When a signature names no certificate, samlify tries only
 * the first, so we try the others in order.
 */
async function verify(
  check: ResponseCheck,
  encrypted: boolean,
  tried = 0,
): Promise<{ assertion: string; expiresAt: number }> {
  const { xml, idp, sp, requestId, allowUnsolicited } = check;
  let expiresAt = 0;
  const ours = samlify.ServiceProvider({
    entityID: sp.entityId,
    assertionConsumerService: [{ Binding: POST, Location: sp.acsUrl }],
    encPrivateKey: sp.privateKey,
    clockDrifts: [-SKEW_MS, SKEW_MS],
    allowedSignatureAlgorithms: SIGNATURE_ALGORITHMS,
    allowUnsolicitedResponse: allowUnsolicited,
    // The database is on the other thread, which records the use before it acts on the assertion.
    replayCache: { saveIfAbsent: (_key, until) => (expiresAt = until.getTime()) > 0 },
  });
  const theirs = samlify.IdentityProvider({
    entityID: idp.entityId,
    signingCert: idp.certificates.slice(tried),
    singleSignOnService: [{ Binding: POST, Location: idp.ssoUrl }],
    isAssertionEncrypted: encrypted,
  });
  try {
    const body = { SAMLResponse: Buffer.from(xml).toString('base64') };
    const { extract } = await ours.parseLoginResponse(theirs, 'post', { body }, { inResponseTo: requestId });
    return { assertion: String(extract.assertion), expiresAt };
  } catch (error) {
    if (tried + 1 === idp.certificates.length || !/invalid signature/.test(messageOf(error))) throw error;
    return verify(check, encrypted, tried + 1).catch((later: unknown) =>
      Promise.reject(/UNMATCH_CERTIFICATE/.test(messageOf(later)) ? error : later),
    );
  }
}

function statementOf(assertion: XmlNode): Statement {
  return {
    subject: textAt(assertion, 'a:Subject/a:NameID'),
    transient: textAt(assertion, 'a:Subject/a:NameID/@Format')?.endsWith(':transient'),
    authTime: millisecondsOf(textAt(assertion, 'a:AuthnStatement/@AuthnInstant')) / 1000,
    attributes: all(assertion, 'a:AttributeStatement/a:Attribute').map((attribute) => [
      textAt(attribute, '@Name') ?? '',
      all(attribute, 'a:AttributeValue').map((value) => value.content),
    ]),
  };
}

function claimsOf(root: XmlNode): JsonObject {
  const shown = (path: string): string | undefined => textAt(root, path) && excerpt(textAt(root, path) ?? '', 300);
  const [assertion] = all(root, 'a:Assertion');
  return {
    issuer: shown('//a:Issuer'),
    destination: shown('@Destination'),
    audience: shown('//a:Audience'),
    issuedAt: shown('@IssueInstant'),
    ...(assertion && summarize(statementOf(assertion))),
  };
}

function statusOf(root: XmlNode): string {
  const parts = all(root, 'p:Status//@Value | p:Status/p:StatusMessage').map((node) =>
    node.content.replace(/^urn:.*:/, ''),
  );
  return excerpt(parts.join(', '), 500);
}

/** A time without a zone is in UTC (SAML Core, 1.3.3). */
function millisecondsOf(time = ''): number {
  return Date.parse(/(Z|[+-]\d\d:\d\d)$/.test(time) ? time : `${time}Z`);
}

function isRecent(time: string | undefined): boolean {
  const age = Date.now() - millisecondsOf(time);
  return age >= -SKEW_MS && age <= MAX_AGE_MS;
}
