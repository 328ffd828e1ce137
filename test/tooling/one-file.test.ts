// Jest reads a path after `--selectProjects` as one more project, and runs every file. So no script may end with that flag.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from '@jest/globals';

test.each([
  ['test', 'test/tooling'],
  ['test:system', 'test/system'],
])('npm run %s with the path of a file in %s runs that file alone', (script, folder) => {
  const file = join(
    folder,
    readdirSync(folder).findLast((name) => name.endsWith('.test.ts')),
  );
  const command = ['run', script, '--silent', '--ignore-scripts', '--', file, '--listTests'];
  const lines = execFileSync('npm', command, { encoding: 'utf8', stdio: 'pipe' }).split('\n');
  expect(lines.filter((line) => line.endsWith('.test.ts'))).toEqual([resolve(file)]);
});
