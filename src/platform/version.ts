import { existsSync, readFileSync } from 'node:fs';

/** The sources lie two folders below the package's root, and the build lies three below. */
const manifest = ['../../package.json', '../../../package.json']
  .map((path) => new URL(path, import.meta.url))
  .find((url) => existsSync(url)) as URL;

export const VERSION = (JSON.parse(readFileSync(manifest, 'utf8')) as { version: string }).version;
