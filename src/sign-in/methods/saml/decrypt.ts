// Puts SAML's encrypted elements back in the clear (SAML Core, 6).
import type { XmlElement, XmlNode } from 'libxml2-wasm';
import { escapeHtml } from '../../../platform/core/index.js';
import { decryptText } from './cipher.js';
import { keepLineEnds, parseDom } from './samlify.js';
import { SamlProblem } from './tasks.js';
import { all, NAMESPACES, withDocument, withoutDeclaration } from './xml.js';

export interface Decryption {
  privateKey: string;
  /** The prefixes that the response declares. Canonicalization drops those that only encrypted text uses. */
  namespaces: Record<string, string>;
}

const CONTENTS = { EncryptedAssertion: 'Assertion', EncryptedID: 'NameID', EncryptedAttribute: 'Attribute' };

/** The prefixes that hold at the response's encrypted elements. */
export function namespacesIn(response: XmlNode): Decryption['namespaces'] {
  const containers = all(
    response,
    'a:EncryptedAssertion | a:Assertion/*/a:EncryptedID | a:Assertion/*/a:EncryptedAttribute',
  );
  return Object.fromEntries(containers.flatMap((container) => Object.entries((container as XmlElement).namespaces)));
}

/** The response with its assertion in the clear, and that assertion by itself. */
export function decryptAssertion(response: string, decryption: Decryption): [response: string, assertion: string] {
  return withDocument(response, (root) => {
    const [container, other] = all(root, '/p:Response/a:EncryptedAssertion');
    if (!container || other) throw new SamlProblem('NOT_ONE_ASSERTION', 'It must hold exactly one assertion.');
    const assertion = decryptElement(container, 'EncryptedAssertion', decryption);
    withDocument(assertion, (inner) => {
      const path = ".//*[local-name() = 'Assertion' or local-name() = 'EncryptedAssertion'][not(parent::a:Advice)]";
      if (all(inner, path).length > 0) throw new SamlProblem('NOT_ONE_ASSERTION', 'Its assertion holds another one.');
    });
    const { documentElement } = parseDom(response);
    const replaced = [...documentElement.childNodes].find(({ localName }) => localName === 'EncryptedAssertion');
    documentElement.replaceChild(parseDom(assertion).documentElement, replaced);
    return [documentElement.toString(), assertion];
  });
}

/** Reads each encrypted element at `path`. Call it only on an assertion whose signature has been checked. */
export function readEncrypted<Result>(
  assertion: XmlNode,
  path: `a:Subject/a:EncryptedID` | `a:AttributeStatement/a:EncryptedAttribute`,
  decryption: Decryption,
  read: (element: XmlNode) => Result,
): Result[] {
  const name = path.endsWith('ID') ? 'EncryptedID' : 'EncryptedAttribute';
  return all(assertion, path).map((container) => withDocument(decryptElement(container, name, decryption), read));
}

/** The text is parsed with the prefixes that hold where it stands (XML Encryption 1.1, 4.5.3.1), and then stands alone. */
function decryptElement(container: XmlNode, name: keyof typeof CONTENTS, decryption: Decryption): string {
  const text = withoutDeclaration(decryptText(container, decryption.privateKey, name));
  const declarations = Object.entries({ ...decryption.namespaces, ...(container as XmlElement).namespaces }).map(
    ([prefix, uri]) => `${prefix ? `xmlns:${prefix}` : 'xmlns'}="${escapeHtml(uri)}"`,
  );
  const wrapped = `<context ${declarations.join(' ')}>${keepLineEnds(text, /[\u0085\u2028\u2029]/g)}</context>`;
  withDocument(wrapped, (root) => {
    if (all(root, '*').length === 1 && all(root, `a:${CONTENTS[name]}`).length === 1) return;
    const reason = name === 'EncryptedAssertion' ? 'NOT_ONE_ASSERTION' : 'MALFORMED';
    throw new SamlProblem(reason, `Its ${name} must hold exactly one ${CONTENTS[name]}, and holds something else.`);
  });
  return String([...parseDom(wrapped).documentElement.childNodes].find((node) => node.namespaceURI === NAMESPACES.a));
}
