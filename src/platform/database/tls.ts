// What a URL's `sslmode` and certificates mean. It is libpq's meaning, except that Node's trusted roots stand in for a
// missing root certificate, and that pg's `ssl=true` and `no-verify` are understood too.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { rootCertificates, type ConnectionOptions } from 'node:tls';
import { readUrl, type DatabaseUrl } from './url.js';

const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
const MAX_FILE_BYTES = 2 ** 22;
const MODE_OF_SSL: Partial<Record<string, string>> = {
  true: 'verify-full',
  1: 'verify-full',
  'no-verify': 'no-verify',
  false: 'disable',
  0: 'disable',
};

export interface Tls {
  mode: (typeof MODES)[number];
  /** The certificates that may sign the server's. Without them a `verify-` mode trusts Node's, and others check nothing. */
  roots: string[] | undefined;
}

function givenMode({
  sslmode,
  ssl,
  sslrootcert,
  sslcert,
  sslnegotiation,
}: DatabaseUrl['parameters']): string | undefined {
  const implied =
    sslrootcert === 'system' ? 'verify-full' : (sslrootcert || sslcert || sslnegotiation === 'direct') && 'require';
  return (sslmode || MODE_OF_SSL[ssl ?? ''] || implied || process.env.PGSSLMODE)?.trim().toLowerCase() || undefined;
}

export function tlsOf({ parameters }: DatabaseUrl): Tls {
  const given = givenMode(parameters) ?? 'prefer';
  if (given === 'no-verify') return { mode: 'require', roots: undefined };
  const mode = MODES.find((each) => each === given);
  if (!mode) throw new Error(`Its sslmode must be one of ${MODES.join(', ')}.`);
  if (mode === 'disable') return { mode, roots: undefined };

  const named = parameters.sslrootcert || process.env.PGSSLROOTCERT;
  // Anyone can get a public certificate for some name, so with Node's roots the name is always checked.
  if (named === 'system') return { mode: 'verify-full', roots: undefined };
  if (named) return { mode, roots: [readPem('sslrootcert', named)] };
  const usual = usualRootFile();
  if (!existsSync(usual)) return { mode: mode === 'verify-ca' ? 'verify-full' : mode, roots: undefined };
  return { mode, roots: [readPem('root.crt', usual), ...(mode === 'verify-full' ? nodeRoots() : [])] };
}

/** pg's `ssl` option for each way to connect, in the order in which they are tried. */
export function waysToConnect(url: DatabaseUrl): (ConnectionOptions | false)[] {
  const { mode, roots } = tlsOf(url);
  if (mode === 'disable') return [false];
  const { sslcert, sslkey, sslpassword, sslcrl } = url.parameters;
  const encrypted: ConnectionOptions = {
    rejectUnauthorized: mode === 'verify-full' || roots !== undefined,
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
    ca: roots,
    crl: sslcrl && readPem('sslcrl', sslcrl),
    cert: sslcert && readPem('sslcert', sslcert),
    key: sslkey && readPem('sslkey', sslkey),
    passphrase: sslpassword,
  };
  if (mode === 'allow') return [false, encrypted];
  return mode === 'prefer' ? [encrypted, false] : [encrypted];
}

/** True for a URL that asks for TLS in a way that verifies nothing, but that pg alone would verify. */
export function looksVerifiedButIsNot(text: string): boolean {
  const { parameters } = readUrl(text);
  const roots = parameters.sslrootcert || process.env.PGSSLROOTCERT || existsSync(usualRootFile());
  return /^(allow|prefer|require)$/.test(givenMode(parameters) ?? '') && !roots;
}

export function nodeRoots(): string[] {
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  return [...rootCertificates, ...(extra && existsSync(extra) ? [readFileSync(extra, 'utf8')] : [])];
}

function usualRootFile(): string {
  return join(process.env.HOME ?? '/', '.postgresql', 'root.crt');
}

function readPem(parameter: string, path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  const text = stats?.isFile() && stats.size <= MAX_FILE_BYTES ? readFileSync(path, 'utf8') : '';
  if (!text.includes('-----BEGIN ')) throw new Error(`Its ${parameter} names no PEM file: ${path}`);
  return text.replace(/^\uFEFF/, '');
}
