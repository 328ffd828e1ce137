// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work in a fresh clone.
// It is plain JavaScript because it runs before there is a compiler.
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const INSTALLED = 'node_modules/.package-lock.json';
const COMPILER = 'node_modules/typescript/bin/tsc';
const BUILT = 'dist/.built';
const SOURCES = ['src', 'migrations', 'scripts', 'ormconfig.ts', 'tsconfig.json'];

function changedAt(path) {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return 0;
  const children = stats.isDirectory() ? readdirSync(path) : [];
  return Math.max(stats.mtimeMs, ...children.map((child) => changedAt(join(path, child))));
}

function run(label, command, args, options) {
  console.error(label);
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], ...options });
  if (status !== 0) process.exit(status ?? 1);
}

const needsInstall = !changedAt(COMPILER) || changedAt('package-lock.json') > changedAt(INSTALLED);
if (needsInstall && !process.argv.includes('--build-only')) {
  run('Installing dependencies…', 'npm ci --include=dev --no-audit --no-fund', [], { shell: true });
}

if (Math.max(...SOURCES.map(changedAt)) > changedAt(BUILT)) {
  rmSync('dist', { recursive: true, force: true });
  run('Building…', process.execPath, [COMPILER, '--noCheck']);
  chmodSync('dist/src/main.js', 0o755);
  writeFileSync(BUILT, '');
}
