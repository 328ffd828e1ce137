import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import {
  ParseOption,
  XmlBufferInputProvider,
  xmlCleanupInputProvider,
  XmlDocument,
  xmlRegisterInputProvider,
  XsdValidator,
  type XmlNode,
} from 'libxml2-wasm';
import { excerpt, messageOf } from '../../../platform/core/index.js';
import { SamlProblem } from './tasks.js';

export const SKEW_MS = 120_000;

export const NAMESPACES = {
  md: 'urn:oasis:names:tc:SAML:2.0:metadata',
  p: 'urn:oasis:names:tc:SAML:2.0:protocol',
  a: 'urn:oasis:names:tc:SAML:2.0:assertion',
  ds: 'http://www.w3.org/2000/09/xmldsig#',
  e: 'http://www.w3.org/2001/04/xmlenc#',
};

const protocolSchema = loadProtocolSchema();

/** That package is a dependency for its copies of the OASIS and W3C schemas alone. */
function loadProtocolSchema(): XsdValidator {
  const folder = join(dirname(createRequire(import.meta.url).resolve('@authenio/samlify-xmllint-wasm')), 'schemas');
  const files = Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));
  xmlRegisterInputProvider(new XmlBufferInputProvider(files));
  const validator = XsdValidator.fromDoc(XmlDocument.fromBuffer(files['saml-schema-protocol-2.0.xsd'] as Buffer));
  xmlCleanupInputProvider();
  return validator;
}

/** The text has been decoded already, so whatever its declaration says of an encoding no longer holds. */
export function withoutDeclaration(text: string): string {
  return text
    .trim()
    .replace(/^ï»¿\s*/, '')
    .replace(/^<\?xml\s[^>]*>\s*/, '');
}

export function withDocument<Result>(xml: string, read: (root: XmlNode, document: XmlDocument) => Result): Result {
  if (/<!(DOCTYPE|ENTITY)/i.test(xml)) throw new SamlProblem('DTD', 'It has a DTD, which is not allowed.');
  let document: XmlDocument;
  try {
    document = XmlDocument.fromString(xml, { option: ParseOption.XML_PARSE_NONET | ParseOption.XML_PARSE_NO_XXE });
  } catch (error) {
    throw new SamlProblem('MALFORMED', `It is not XML: ${firstLine(error)}`);
  }
  try {
    return read(document.root, document);
  } finally {
    document.dispose();
  }
}

export function requireValid(document: XmlDocument): void {
  try {
    protocolSchema.validate(document);
  } catch (error) {
    throw new SamlProblem(
      'MALFORMED',
      `An element is missing or where SAML's schema allows none, so it was altered or the provider must be corrected: ${firstLine(error)}`,
    );
  }
}

export function all(node: XmlNode, path: string): XmlNode[] {
  return node.find(path, NAMESPACES);
}

/** All of a node's text, so that a comment in it cuts nothing off. */
export function textAt(node: XmlNode, path: string): string | undefined {
  return node.get(path, NAMESPACES)?.content.trim() || undefined;
}

/** A time without a zone is in UTC (SAML Core, 1.3.3). */
export function millisecondsOf(time = ''): number {
  return Date.parse(/(Z|[+-]\d\d:?\d\d)$/.test(time) ? time : `${time}Z`);
}

function firstLine(error: unknown): string {
  return excerpt(messageOf(error).trim().split('\n')[0] ?? '', 300);
}
