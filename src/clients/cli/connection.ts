import { chmodSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { decodeText, messageOf } from '../../platform/core/index.js';
import {
  ADMIN_KEY_FILE,
  DataFolder,
  DEFAULT_DATA_DIR,
  URL_FILE,
  type Environment,
} from '../../platform/environment/index.js';

export interface Connection {
  url: string;
  key: string;
}

const normalizeUrl = (url: string): string => url.trim().replace(/(\/api\/v1)?\/*$/, '');
const isSameUrl = (first: string, second: string): boolean =>
  normalizeUrl(first).replace('//localhost', '//127.0.0.1') ===
  normalizeUrl(second).replace('//localhost', '//127.0.0.1');

export function checkedUrl(url: string): string {
  if (!/^\s*https?:\/\/[^/]/i.test(url)) throw new Error(`The address "${url}" must start with https:// or http://`);
  return url;
}

export function loginFile(): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'tenantry', 'login.json');
}

export function saveLogin({ url, key }: Connection): void {
  const file = loginFile();
  const temporary = `${loginFile()}.${process.pid}`;
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  chmodSync(dirname(file), 0o700);
  writeFileSync(temporary, JSON.stringify({ url: normalizeUrl(url), key }), { mode: 0o600 });
  renameSync(temporary, file);
}

function savedLogin(): Partial<Connection> {
  try {
    return existsSync(loginFile()) ? Object(JSON.parse(decodeText(readFileSync(loginFile())))) : {};
  } catch (error) {
    // The JSON parser's message would quote the key.
    const reason = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error);
    throw new Error(`${loginFile()} cannot be read: ${reason}. Run "tenantry login" again.`);
  }
}

export function localService(environment: Environment): { url: string; key: string | undefined } {
  const folder = new DataFolder(environment.TENANTRY_DATA_DIR?.trim() || DEFAULT_DATA_DIR);
  return {
    url: folder.read(URL_FILE) ?? `http://127.0.0.1:${environment.PORT?.trim() || 3000}`,
    key: environment.TENANTRY_ADMIN_KEY?.trim() || folder.read(ADMIN_KEY_FILE),
  };
}

/** A saved or local key is only ever sent to the URL that it belongs to. */
export function findConnection(environment: Environment): Connection {
  const givenUrl = environment.TENANTRY_URL?.trim();
  const givenKey = environment.TENANTRY_API_KEY?.trim();
  if (givenUrl && givenKey) return { url: givenUrl, key: givenKey };
  const saved = savedLogin();
  const local = localService(environment);
  const url = givenUrl || saved.url || local.url;
  const key = givenKey || [saved, local].find((known) => known.url && isSameUrl(known.url, url))?.key;
  if (!key) throw new Error(`There is no key for ${url}. Run "tenantry login", or set TENANTRY_API_KEY.`);
  return { url, key };
}
