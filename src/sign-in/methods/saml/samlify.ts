// samlify, with repairs. They reach into it, so its version is pinned, and they stay inside the worker threads.
import { createRequire } from 'node:module';
import type * as Samlify from 'samlify';
import { DIGESTS, SIGNATURES } from './algorithms.js';

const require = createRequire(import.meta.url);
const requireAsSamlify = createRequire(require.resolve('samlify'));

export const samlify = require('samlify') as typeof Samlify;

export const { privateDecryptOaep } = requireAsSamlify('@authenio/xml-encryption/lib/oaep.js') as {
  privateDecryptOaep(
    privateKey: string,
    ciphertext: Buffer,
    options: { oaepHash: string; mgf1Hash: string; oaepLabel: Buffer },
  ): Buffer;
};

interface DomNode {
  localName: string | null;
  namespaceURI: string | null;
  childNodes: Iterable<DomNode>;
  replaceChild(added: DomNode, removed: DomNode | undefined): void;
  toString(): string;
}

/** The parser that samlify itself reads a response with. */
export const { parseXml: parseDom } = requireAsSamlify('./src/xml.js') as {
  parseXml(xml: string): { documentElement: DomNode };
};

/** A parser turns these into line feeds unless they are written as references. */
export function keepLineEnds(xml: string, characters: RegExp): string {
  return xml.replace(characters, (character) => `&#${character.charCodeAt(0)};`);
}

// It verifies a copy that it has written out again, in which a signed `&#13;` would have become a line feed.
const { Node } = requireAsSamlify('@xmldom/xmldom') as { Node: { prototype: { toString(): string } } };
const serialize = Node.prototype.toString;
Node.prototype.toString = function (this: unknown): string {
  return keepLineEnds(serialize.call(this), /[\r\u0085\u2028\u2029]/g);
};

// Its `extract` lacks the NameID's Format, and reads attributes slowly into a plain object. So we have it give us the
// assertion that it verified, in place of the attributes.
const extractor = requireAsSamlify('./src/extractor.js') as {
  loginResponseFields(assertion: string): { key: string }[];
  extract(xml: string, fields: unknown): Record<string, unknown>;
};
const fieldsOf = extractor.loginResponseFields;
extractor.loginResponseFields = (assertion) => [
  ...fieldsOf(assertion).filter(({ key }) => key !== 'attributes'),
  { key: 'assertion', localPath: ['Assertion'], attributes: [], context: true, shortcut: assertion },
];

// It compares the Issuer and the Audience with the space that an indenting provider leaves around them.
const { extract } = extractor;
const trimmed = (value: unknown): unknown =>
  Array.isArray(value) ? value.map(trimmed) : typeof value === 'string' ? value.trim() : value;
extractor.extract = (xml, fields) => {
  const found = extract(xml, fields);
  for (const key of ['issuer', 'audience']) if (key in found) found[key] = trimmed(found[key]);
  return found;
};

// Its xml-crypto knows neither ECDSA nor SHA-384, and it gives us no way to register them. It takes the digests that it
// allows from a table, under the names in `allowedSignatureAlgorithms`.
const { SignedXml } = requireAsSamlify('xml-crypto') as {
  SignedXml: { prototype: Record<'findSignatureAlgorithm' | 'findHashAlgorithm', (uri: string) => unknown> };
};
const { findSignatureAlgorithm, findHashAlgorithm } = SignedXml.prototype;
SignedXml.prototype.findSignatureAlgorithm = function (this: { privateKey?: string }, uri) {
  return this.privateKey ? findSignatureAlgorithm.call(this, uri) : accepted(SIGNATURES, uri);
};
SignedXml.prototype.findHashAlgorithm = function (this: { privateKey?: string }, uri) {
  return this.privateKey ? findHashAlgorithm.call(this, uri) : accepted(DIGESTS, uri);
};
for (const uri of DIGESTS.keys()) Object.assign(samlify.Constants.algorithms.digest, { [uri]: uri });
export const ALLOWED_ALGORITHMS = [...SIGNATURES.keys(), ...DIGESTS.keys()];

function accepted(algorithms: Map<string, unknown>, uri: string): unknown {
  if (!algorithms.has(uri)) throw new Error('ERR_SIGNATURE_ALGORITHM_NOT_ALLOWED');
  return algorithms.get(uri);
}

// Its decryption lacks several of RSA-OAEP's digests, a key that nothing points to, and the prefixes that are declared
// around the assertion. So the service provider that we hand it brings its own.
Object.assign(samlify.SamlLib, {
  decryptAssertion: async (ours: { decrypt(response: string): [string, string] }, response: string) =>
    ours.decrypt(response),
});

// The schema has been checked before samlify is called, and what it would print goes into the sign-in log instead.
samlify.setSchemaValidator({ validate: async () => true });
console.warn = console.error = () => {};
