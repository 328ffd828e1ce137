import { existsSync, readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { decodeText, messageOf, StartError } from '../core/index.js';

export type Environment = Record<string, string | undefined>;

/** Variables from `.env` in the current folder, overridden by the process's own. */
export function readEnvironment(): Environment {
  try {
    const file = existsSync('.env') ? parseEnv(decodeText(readFileSync('.env')).replace(/\r\n?/g, '\n')) : {};
    return { ...file, ...process.env };
  } catch (error) {
    throw new StartError(`.env cannot be read: ${messageOf(error)}`);
  }
}
