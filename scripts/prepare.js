// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work in a fresh clone.
// It is plain JavaScript because it runs before there is a compiler.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, copyFileSync, cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const INSTALLED = 'node_modules/.package-lock.json';
const COMPILER = 'node_modules/typescript/bin/tsc';
const BUNDLER = 'node_modules/vite/bin/vite.js';
const BUILT = 'dist/.built';
const SOURCES = ['src', 'migrations', 'scripts', 'examples', 'ormconfig.ts', 'tsconfig.json'];

function changedAt(path) {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return 0;
  const children = stats.isDirectory() ? readdirSync(path) : [];
  return Math.max(stats.mtimeMs, ...children.map((child) => changedAt(join(path, child))));
}

async function run(command, args, options) {
  const [status] = await once(spawn(command, args, { stdio: ['ignore', 2, 2], ...options }), 'exit');
  if (status !== 0) process.exit(status ?? 1);
}

const compile = (...args) => run(process.execPath, [COMPILER, '--noCheck', ...args]);
const bundle = (folder) =>
  run(process.execPath, [BUNDLER, 'build', folder], { env: { ...process.env, NODE_ENV: 'production' } });

/** dist/sdk is `tenantry/sdk`, and also a package of its own, with no dependencies. */
async function buildSdk() {
  // TypeScript takes a declaration's module format from its folder, so each format has its own copy.
  await compile('--project', 'src/clients/sdk', '--emitDeclarationOnly', '--outDir', 'dist/sdk/esm');
  cpSync('dist/sdk/esm', 'dist/sdk/cjs', { recursive: true });
  await bundle('src/clients/sdk');
  const { version, license } = JSON.parse(readFileSync('package.json', 'utf8'));
  const manifest = {
    name: 'tenantry-sdk',
    version,
    description: 'The client of Tenantry',
    license,
    type: 'module',
    engines: { node: '>=18' },
    sideEffects: false,
    main: 'cjs/index.js',
    exports: { import: './esm/index.js', require: './cjs/index.js' },
  };
  writeFileSync('dist/sdk/package.json', JSON.stringify(manifest, null, 2));
  writeFileSync('dist/sdk/cjs/package.json', JSON.stringify({ type: 'commonjs' }));
  copyFileSync('LICENSE', 'dist/sdk/LICENSE');
}

// `npm ci` runs this script again as the package's `prepare` step, so the wish for no build is passed on to it.
if (process.argv.includes('--install-only')) process.env.TENANTRY_SKIP_BUILD = 'true';

const needsInstall = !changedAt(COMPILER) || changedAt('package-lock.json') > changedAt(INSTALLED);
if (needsInstall && !process.argv.includes('--build-only')) {
  console.error('Installing dependencies…');
  await run('npm ci --include=dev --no-audit --no-fund', [], { shell: true });
}

if (!process.env.TENANTRY_SKIP_BUILD && Math.max(...SOURCES.map(changedAt)) > changedAt(BUILT)) {
  console.error('Building…');
  rmSync('dist', { recursive: true, force: true });
  await Promise.all([compile(), buildSdk(), bundle('src/clients/console')]);
  chmodSync('dist/src/main.js', 0o755);
  writeFileSync(BUILT, '');
}
