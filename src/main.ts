#!/usr/bin/env node
import { Command } from 'commander';
import { messageOf } from './platform/errors.js';
import { VERSION } from './platform/version.js';
import { serve } from './serve.js';

const program = new Command('tenantry').description('Identity and provisioning for B2B software').version(VERSION);
program
  .command('serve')
  .description('start the service; settings come from the environment and from .env')
  .action(serve);

try {
  await program.parseAsync();
  process.exit(0);
} catch (error) {
  console.error(`Tenantry cannot start: ${messageOf(error).replace(/\s*\n\s*/g, ' ')}`);
  process.exit(1);
}
