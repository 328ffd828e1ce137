import { chmodSync, existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, decodeText, messageOf, StartError } from '../core/index.js';

export const DEFAULT_DATA_DIR = '.tenantry';
export const ADMIN_KEY_FILE = 'admin.key';
export const MASTER_KEY_FILE = 'master.key';
/** Holds the URL of the service that last ran from this folder, so that the CLI can find it. */
export const URL_FILE = 'address';

/** The folder that holds the embedded database and generated keys. Only its owner may enter it. */
export class DataFolder {
  constructor(readonly path: string) {}

  /** The path of an entry. The folder itself is made on first use. */
  resolve(name: string): string {
    try {
      mkdirSync(this.path, { recursive: true, mode: 0o700 });
      chmodSync(this.path, 0o700);
    } catch (error) {
      throw new StartError(`TENANTRY_DATA_DIR cannot be used: ${messageOf(error)}`);
    }
    return join(this.path, name);
  }

  has(name: string): boolean {
    return existsSync(join(this.path, name));
  }

  read(name: string): string | undefined {
    return this.has(name) ? decodeText(readFileSync(join(this.path, name))).trim() : undefined;
  }

  /**
   * Returns the file's content, first creating it with `secret` if it is missing. The hard link makes that atomic: the
   * file is never partly written, and of two racing processes only one creates it.
   */
  readOrCreate(name: string, secret: string): string {
    const existing = this.read(name);
    if (existing !== undefined) return existing;
    const temporary = this.resolve(`${name}.${process.pid}`);
    writeFileSync(temporary, `${secret}\n`, { mode: 0o600, flush: true });
    try {
      linkSync(temporary, this.resolve(name));
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
    } finally {
      rmSync(temporary);
    }
    return this.readOrCreate(name, secret);
  }
}
