export { addCommands } from './commands.js';
export { nounOf, program } from './program.js';
export { confirm, printFailure } from './terminal.js';
