// Describes what a built checkout offers to programs, and writes that to test/upgrade/<version>.surface.json.
// test/upgrade/surface.test.ts holds every later version to each of those files.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { describeCli } from './cli.js';
import { describeEndpoints } from './endpoints.js';
import { describeSdk } from './sdk.js';
import { describeServerCode } from './server-code.js';
import { withService } from './service.js';
import { formatSurface } from './surface.js';

const { values: options } = parseArgs({
  options: {
    checkout: { type: 'string', default: '.' },
    output: { type: 'string' },
    // An empty database, in place of an embedded one.
    'database-url': { type: 'string' },
  },
});

const root = resolve(options.checkout);
const { version, bin } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const program = join(root, bin.tenantry);
const output = options.output ?? `test/upgrade/${version}.surface.json`;

if (existsSync(output)) {
  console.error(
    `${output} exists, and a release's surface does not change. If it is not released yet, delete the file.`,
  );
  process.exit(1);
}

const surface = {
  ...(await describeServerCode(root)),
  commands: await describeCli(program),
  ...(await describeSdk(root)),
  ...(await withService(program, options['database-url'], describeEndpoints)),
};
writeFileSync(output, formatSurface(surface));
console.log(`Wrote the surface of ${version} to ${output}.`);
