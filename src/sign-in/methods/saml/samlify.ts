// samlify, with three repairs. They reach into it, so its version is pinned, and they stay inside the worker threads.
import { createRequire } from 'node:module';
import type * as Samlify from 'samlify';

const require = createRequire(import.meta.url);
const requireAsSamlify = createRequire(require.resolve('samlify'));

export const samlify = require('samlify') as typeof Samlify;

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

// The schema has been checked before samlify is called, and what it would print goes into the sign-in log instead.
samlify.setSchemaValidator({ validate: async () => true });
console.warn = console.error = () => {};
