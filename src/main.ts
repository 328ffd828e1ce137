#!/usr/bin/env node
import { addCommands, confirm, nounOf, printFailure, program } from './clients/cli/index.js';
import { messageOf } from './platform/core/index.js';

// The server's modules are imported on demand, so that the client commands start quickly.
program
  .command('serve')
  .description('start the service; settings come from the environment and from .env')
  .action(async () => {
    const { serve } = await import('./app/serving/index.js');
    await serve().catch((error: unknown) => {
      console.error(`Tenantry cannot start: ${messageOf(error).replace(/\s*\n\s*/g, ' ')}`);
      process.exit(1);
    });
    process.exit(0);
  });

addCommands(program);

nounOf(program, 'keys')
  .command('recover')
  .description(
    "make a new platform key without having one; run it on the server's machine, with the service's settings",
  )
  .action(async () => {
    const { recoverPlatformKey } = await import('./app/maintenance/index.js');
    const key = await recoverPlatformKey();
    console.log(program.opts().json ? JSON.stringify({ key }) : key);
  });

nounOf(program, 'keys')
  .command('rotate-master')
  .description("encrypt every secret under a new master key; run it on the server's machine, with the service stopped")
  .addHelpText('after', '\nExample:\n  TENANTRY_NEW_MASTER_KEY=… tenantry keys rotate-master')
  .action(async () => {
    await confirm('Replace the master key? Backups made until now will still need the old one.', program.opts().yes);
    const { rotateMasterKey } = await import('./app/maintenance/index.js');
    const { resealed, message } = await rotateMasterKey();
    console.log(program.opts().json ? JSON.stringify({ resealed }) : message);
  });

await program.parseAsync().catch((error: unknown) => {
  printFailure(error, program.opts().json);
  process.exitCode = 1;
});
