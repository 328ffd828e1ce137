import { existsSync, readFileSync } from 'node:fs';

/** The sources lie three folders below the package's root, and the build lies four below. */
export const PACKAGE_ROOT = ['../../../', '../../../../']
  .map((path) => new URL(path, import.meta.url))
  .find((folder) => existsSync(new URL('package.json', folder))) as URL;

const manifest = readFileSync(new URL('package.json', PACKAGE_ROOT), 'utf8');

export const VERSION = (JSON.parse(manifest) as { version: string }).version;
