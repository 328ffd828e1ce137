import { rmSync } from 'node:fs';
import type { Command } from 'commander';
import { readEnvironment } from '../../platform/environment/index.js';
import { PermissionError, Tenantry } from '../sdk/index.js';
import { checkedUrl, localService, loginFile, saveLogin } from './connection.js';
import { ask, printable } from './terminal.js';

export function addLogin(program: Command): void {
  const say = (text: string, facts: object): void =>
    console.log(program.opts().json ? JSON.stringify(facts) : printable(text));
  program
    .command('login [url]')
    .description('save the address of a service and a key for it, readable by you alone')
    .option('--url <url>', 'the same as the argument')
    .option('--key <key>', 'by default TENANTRY_API_KEY, or it is asked for, which keeps it out of your shell history')
    .addHelpText('after', '\nExample:\n  tenantry login https://id.example.com')
    .action(async (argument: string | undefined, options: { url?: string; key?: string }) => {
      const environment = readEnvironment();
      const url = checkedUrl(argument ?? options.url ?? (environment.TENANTRY_URL || localService(environment).url));
      const key = (
        options.key ??
        (environment.TENANTRY_API_KEY || (await ask(`Key for ${url}:`, { hidden: true })))
      ).trim();
      if (!key) throw new Error('No key was given.');
      await new Tenantry({ baseUrl: url, apiKey: key }).keys.list({ limit: 1 }).catch((error: unknown) => {
        // A 403 still proves that the key is valid.
        if (!(error instanceof PermissionError)) throw error;
      });
      saveLogin({ url, key });
      say(`Logged in to ${url}. The key is in ${loginFile()}`, { url, file: loginFile() });
    });

  program
    .command('logout')
    .description('forget the saved address and key')
    .action(() => {
      rmSync(loginFile(), { force: true });
      say('Logged out.', {});
    });
}
