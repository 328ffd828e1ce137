/**
 * Signature wrapping needs an element or an id where it does not belong, so a response's structure is held to SAML's
 * schema. Providers offend the schema in ways that wrap nothing: in values, types, attributes, order, and the contents of
 * statements. So what is validated is a skeleton of the response, which has none of those.
 */
import type { XmlElement, XmlNode } from 'libxml2-wasm';
import { escapeHtml, excerpt } from '../../../platform/core/index.js';
import { SamlProblem } from './tasks.js';
import { all, NAMESPACES, requireValid, withDocument } from './xml.js';

const TIME = '"2000-01-01T00:00:00Z"';

/** Stand-ins for the attributes that the schema requires. The real ones are checked where they are used. */
const ATTRIBUTES: [element: RegExp, attributes: (serial: number) => string][] = [
  [/^(Response|Assertion)$/, (serial) => `ID="_${serial}" Version="2.0" IssueInstant=${TIME}`],
  [/^((Canonicalization|Signature|Digest|Encryption)Method|Transform)$/, () => 'Algorithm="x"'],
  [/^StatusCode$/, () => 'Value="x"'],
  [/^SubjectConfirmation$/, () => 'Method="x"'],
  [/^AuthnStatement$/, () => `AuthnInstant=${TIME}`],
  [/^Attribute$/, () => 'Name="x"'],
];

/** For each parent, the optional children whose contents decide nothing about what is signed. */
const OPTIONAL = new Map([
  ['Response', /^Extensions$/],
  ['Status', /^Status(Detail|Message)$/],
  ['Assertion', /^(Advice|(Authn|Attribute|AuthzDecision)?Statement)$/],
  ['SubjectConfirmationData', /./],
  ['CanonicalizationMethod', /^InclusiveNamespaces$/],
  ['Signature', /^Object$/],
  ['EncryptionMethod', /./],
  ['EncryptedData', /^EncryptionProperties$/],
  ['EncryptedKey', /^(EncryptionProperties|ReferenceList|CarriedKeyName)$/],
]);

/** Where a provider may add an element of its own namespace. Not Conditions: an unknown condition does not hold. */
const EXTENSIBLE = ['Response', 'Assertion', 'Subject'];

const ORDER = new Map([
  ['Response', ['Issuer', 'Signature', 'Extensions', 'Status']],
  ['Assertion', ['Issuer', 'Signature', 'Subject', 'Conditions', 'Advice']],
  ['Subject', ['NameID', 'EncryptedID']],
]);

// samlify and xml-crypto find these by their local names, so no namespace makes one harmless.
const SIGNED_PARTS = 'Response Assertion EncryptedAssertion Signature SignedInfo SignatureValue Reference';
const CHECKED_PARTS = 'Issuer Status Subject SubjectConfirmation NameID Conditions AuthnStatement AttributeStatement';

export function requireSoundStructure(response: XmlNode): void {
  requireUniqueIds(response);
  const skeleton = skeletonOf(response as XmlElement, { count: 0 });
  withDocument(skeleton, (_root, document) => requireValid(document));
}

function requireUniqueIds(response: XmlNode): void {
  const idsOf = (elements: string): string[] =>
    all(response, `//${elements}/@*[local-name() = 'ID' or local-name() = 'Id']`).map(({ content }) => content.trim());
  // The provider's own elements may share an ID with each other, since no accepted signature can refer to them.
  const standard = new Set(idsOf('*[self::p:* or self::a:* or self::ds:* or self::e:*]'));
  const seen = new Set<string>();
  for (const id of idsOf('*')) {
    if (seen.has(id) && standard.has(id)) throw malformed(`Two of its elements have the ID ${excerpt(id, 100)}.`);
    seen.add(id);
  }
  const ids = "@*[local-name() = 'ID' or local-name() = 'Id' or local-name() = 'id']";
  if (all(response, `(. | a:Assertion)[not(normalize-space(@ID)) or count(${ids}) > 1]`).length > 0) {
    throw malformed('The response and its assertion must each have exactly one ID.');
  }
}

function skeletonOf(element: XmlElement, serial: { count: number }): string {
  const { name, namespaceUri } = element;
  const attributes = ATTRIBUTES.find(([pattern]) => pattern.test(name))?.[1](++serial.count) ?? '';
  // KeyInfo only chooses among keys that we hold already.
  const contents =
    name === 'KeyInfo' && !holds(element, SIGNED_PARTS)
      ? '<KeyName/>'
      : childrenOf(element)
          .map((child) => skeletonOf(child, serial))
          .join('');
  return `<${name} xmlns="${escapeHtml(namespaceUri)}" ${attributes}>${contents}</${name}>`;
}

function childrenOf(parent: XmlElement): XmlElement[] {
  const order = ORDER.get(parent.name) ?? [];
  const rankOf = ({ name }: XmlElement): number => (order.includes(name) ? order.indexOf(name) : order.length);
  const children = (all(parent, '*') as XmlElement[]).filter((child) => !isHarmless(child, parent.name));
  return children.sort((one, other) => rankOf(one) - rankOf(other));
}

function isHarmless(element: XmlElement, parent: string): boolean {
  if (OPTIONAL.get(parent)?.test(element.name)) return !holds(element, SIGNED_PARTS);
  const isForeign = !Object.values(NAMESPACES).includes(element.namespaceUri);
  return isForeign && EXTENSIBLE.includes(parent) && !holds(element, `${SIGNED_PARTS} ${CHECKED_PARTS}`);
}

function holds(element: XmlNode, names: string): boolean {
  return all(element, `descendant-or-self::*[contains(' ${names} ', concat(' ', local-name(), ' '))][1]`).length > 0;
}

function malformed(cause: string): SamlProblem {
  return new SamlProblem('MALFORMED', `${cause} It was altered on its way, or the provider must be corrected.`);
}
