import { X509Certificate } from 'node:crypto';
import { decodeText, invalidField, messageOf } from '../../../platform/core/index.js';
import type { IdentityProvider } from '../../connections/index.js';
import type { SsoDependencies } from '../dependencies.js';
import { SamlProblem } from './tasks.js';

export function decodeXml(bytes: Buffer): string {
  const declared = /^\s*<\?xml[^>]*encoding=["']((?:iso|windows)-[\w-]+)/i.exec(bytes.toString('latin1', 0, 200))?.[1];
  return decodeText(bytes, declared);
}

export function parseMetadata(
  { samlPool }: SsoDependencies,
  tenantId: string,
  xml: string,
  field = 'metadataXml',
): Promise<IdentityProvider> {
  return samlPool.run(tenantId, 'readMetadata', xml).catch((error: unknown) => {
    throw error instanceof SamlProblem ? invalidField(field, error.message) : error;
  });
}

export function parseCertificates({ samlPool }: SsoDependencies, tenantId: string, texts: string[]): Promise<string[]> {
  return samlPool.run(tenantId, 'readCertificates', texts).catch((error: unknown) => {
    throw error instanceof SamlProblem ? invalidField('idp.certificates', error.message) : error;
  });
}

export async function fetchMetadata(
  dependencies: SsoDependencies,
  tenantId: string,
  url: string,
): Promise<IdentityProvider> {
  let xml: string;
  try {
    const { status, body } = await dependencies.outgoing.send(url);
    if (status !== 200) throw new Error(`it answered ${status}`);
    xml = decodeXml(body);
  } catch (error) {
    throw invalidField('metadataUrl', `cannot be fetched: ${messageOf(error)}`);
  }
  return parseMetadata(dependencies, tenantId, xml, 'metadataUrl');
}

/** When the last of its certificates runs out. An expired one is still trusted, as providers go on using them. */
export function expiryOf({ certificates }: IdentityProvider): Date {
  const times = certificates.map((each) => Date.parse(new X509Certificate(Buffer.from(each, 'base64')).validTo));
  return new Date(Math.max(...times.filter(Number.isFinite), 0));
}
