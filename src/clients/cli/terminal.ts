import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { messageOf } from '../../platform/core/index.js';
import { TenantryError } from '../sdk/index.js';

const BAR_WIDTH = 30;

/**
 * Escapes control characters, so that stored text cannot move the cursor, start a line or reverse the text's direction.
 */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, (character) =>
    /\s/.test(character) ? ' ' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Returns an empty string if standard input has ended. */
export async function ask(question: string, { hidden = false } = {}): Promise<string> {
  process.stderr.write(`${printable(question)} `);
  const silent = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output: silent, terminal: hidden && process.stdin.isTTY });
  lines.on('SIGINT', () => process.exit(130));
  const { value = '' } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (hidden || !process.stdin.isTTY) process.stderr.write('\n');
  return String(value).trim();
}

export async function confirm(question: string, yes: boolean | undefined): Promise<void> {
  if (yes || /^y(es)?$/i.test(await ask(`${question} [y/N]`))) return;
  throw new Error('Nothing was done. To skip the question, add --yes.');
}

/** A bar on a terminal, and otherwise a line for each change. Both go to stderr. */
export function progressBar(): { show(fraction: number, label: string): void; end(): void } {
  const { stderr } = process;
  let shown = '';
  return {
    show(fraction, label) {
      const filled = Math.round(fraction * BAR_WIDTH);
      const line = `${'█'.repeat(filled).padEnd(BAR_WIDTH, '░')} ${String(Math.round(fraction * 100)).padStart(3)}% ${printable(label)}`;
      if (line !== shown) stderr.write(stderr.isTTY ? `\r${line}\x1b[K` : `${line}\n`);
      shown = line;
    },
    end: () => void (stderr.isTTY && shown && stderr.write('\n')),
  };
}

export function printFailure(error: unknown, json: boolean | undefined): void {
  const { statusCode, code } = error instanceof TenantryError ? error : { statusCode: undefined, code: undefined };
  const message = code === 'TENANT_REQUIRED' ? 'Name a tenant with --tenant <code>.' : messageOf(error);
  console.error(json ? JSON.stringify({ statusCode, code, message }) : `tenantry: ${printable(message)}`);
}
