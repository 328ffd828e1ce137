#!/usr/bin/env node
import { addCommands, addMaintenanceCommands, printFailure, program } from './clients/cli/index.js';
import { messageOf, StartError } from './platform/core/index.js';

// The server's modules are imported on demand, so that the client commands start quickly.
program
  .command('serve')
  .description('start the service; settings come from the environment and from .env')
  .action(async () => {
    const { serve } = await import('./app/serving/index.js');
    const code = await serve().catch((error: unknown) => {
      const message = error instanceof StartError ? error.message : messageOf(error).replace(/\s*\n\s*/g, ' ');
      console.error(`Tenantry cannot start: ${message}`);
      return 1;
    });
    process.exit(code);
  });

addCommands(program);
addMaintenanceCommands(program, () => import('./app/maintenance/index.js'));

await program.parseAsync().catch((error: unknown) => {
  printFailure(error, program.opts().json);
  process.exitCode = 1;
});
