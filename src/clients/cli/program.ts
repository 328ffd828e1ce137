import { Command } from 'commander';
import { codeOf, VERSION } from '../../platform/core/index.js';

export interface GlobalOptions {
  tenant?: string;
  json?: boolean;
  yes?: boolean;
}

/** Read directly, since a usage error is reported before the options have been parsed. */
const wantsJson = process.argv.includes('--json');

export const program = new Command('tenantry')
  .description('Identity and provisioning for B2B software')
  .version(VERSION)
  .option('-t, --tenant <tenant>', 'the code or id of the tenant in which a platform key acts (TENANTRY_TENANT)')
  .option('--json', 'print JSON, for scripts')
  .option('-y, --yes', 'do not ask before destroying something')
  .configureHelp({ showGlobalOptions: true })
  .showHelpAfterError(!wantsJson && 'Add --help for more.')
  .configureOutput({
    outputError: (text, write) =>
      write(wantsJson ? `${JSON.stringify({ message: text.replace(/^error: /, '').trim() })}\n` : text),
  })
  .addHelpText(
    'after',
    `
It calls the service at TENANTRY_URL with TENANTRY_API_KEY, else the one of "tenantry login",
else the one that runs from this folder.

Examples:
  tenantry tenants create Acme --admin admin@example.com
  tenantry scim create-token Okta --tenant acme
  tenantry events tail --tenant acme`,
  );

export function nounOf(parent: Command, name: string): Command {
  return parent.commands.find((command) => command.name() === name) ?? parent.command(name);
}

// A closed pipe, as in `tenantry users list | head`, is not an error.
process.stdout.on('error', (error) => process.exit(codeOf(error) === 'EPIPE' ? 0 : 1));
