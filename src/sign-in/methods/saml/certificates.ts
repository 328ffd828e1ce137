import { createPrivateKey, X509Certificate } from 'node:crypto';
import { SamlProblem } from './tasks.js';

const MAX_CERTIFICATES = 10;
const PRIVATE_KEY = "It holds a private key. Give only the provider's certificate.";
/** Line ends escaped as in JSON or an environment file, or as XML's references; invisible marks; and metadata's tags. */
const SEPARATORS = /\\{1,4}[rnt]|&#(?:1[03]|x0?[ad]);|ï»¿|[\u200b\ufeff]|<\/?(?:\w{1,20}:)?X509Certificate>/gi;
/** What a word processor makes of PEM's hyphens. */
const DASHES = /[\u2010-\u2015]/g;
const PEM_BLOCK = /BEGIN[A-Z\d\s]{0,20}CERTIFICATE\s{0,5}-+([^-]*)/g;

/** Each certificate once, in base64, from texts that hold any number of them as PEM or bare. */
export function readCertificates(texts: string[]): string[] {
  const certificates = new Set<string>();
  for (const certificate of texts.flatMap(bodiesIn).flatMap(splitDer)) {
    certificates.add(certificate.toString('base64'));
    if (certificates.size > MAX_CERTIFICATES)
      throw unfit(`It has more signing certificates than the limit of ${MAX_CERTIFICATES}.`);
  }
  if (certificates.size === 0) throw unfit('It has no signing certificate.');
  return [...certificates];
}

function bodiesIn(pasted: string): Buffer[] {
  const text = pasted.replace(SEPARATORS, '\n').replace(DASHES, '-');
  if (/PRIVATE\s+KEY/.test(text)) throw unfit(PRIVATE_KEY);
  const blocks = [...text.matchAll(PEM_BLOCK)].map(([, body = '']) => body);
  if (blocks.length === 0 && /BEGIN\s/.test(text)) {
    throw unfit('It is PEM, but not a certificate. Give the one that begins with BEGIN CERTIFICATE.');
  }
  // Around PEM there may be comments, or a bare certificate, which always begins with MI.
  const around = text.replace(PEM_BLOCK, '#').match(/(?<![\w+/])MI[A-Za-z\d+/\s]{200,}=*/g) ?? [];
  const bodies = blocks.length > 0 ? [...blocks, ...around] : [text];
  // Node stops decoding at padding, which ends a certificate.
  const parts = bodies.flatMap((body) => body.replace(/[\s"',;[\]]/g, '').split(/=+/));
  const decoded = parts.filter(Boolean).map((part) => Buffer.from(part, 'base64'));
  // Stores of secrets hand out a whole PEM file in base64.
  return decoded.flatMap((bytes) => (bytes.includes('-----BEGIN') ? bodiesIn(bytes.toString()) : bytes));
}

/** Certificates whose base64 needs no padding run into each other. */
function splitDer(bytes: Buffer): Buffer[] {
  const certificates: Buffer[] = [];
  let rest = bytes;
  do {
    const { raw } = parse(rest);
    certificates.push(raw);
    rest = rest.subarray(raw.length);
  } while (rest.length > 2 && certificates.length <= MAX_CERTIFICATES);
  return certificates;
}

function parse(der: Buffer): X509Certificate {
  try {
    return new X509Certificate(der);
  } catch {
    if (isPrivateKey(der)) throw unfit(PRIVATE_KEY);
    throw unfit('One of its signing certificates cannot be read. Give all of it, as PEM or base64, not a fingerprint.');
  }
}

function isPrivateKey(key: Buffer): boolean {
  return (['pkcs8', 'pkcs1', 'sec1'] as const).some((type) => {
    try {
      return Boolean(createPrivateKey({ key, format: 'der', type }));
    } catch {
      return false;
    }
  });
}

function unfit(explanation: string): SamlProblem {
  return new SamlProblem('METADATA', explanation);
}
