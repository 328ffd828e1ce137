// These install from the npm registry, so they are slower than the rest.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { ADMIN_KEY, newTenant } from '../support/client.js';
import { useProcesses } from '../support/process.js';

const MINUTES = 60_000;
const { launch, folder } = useProcesses();
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, stdio: 'pipe', encoding: 'utf8' });

async function expectToServe(command, cwd, { settings = {}, ...options } = {}) {
  const started = launch({ TENANTRY_ADMIN_KEY: ADMIN_KEY, ...settings }, { cwd, command, ...options });
  const { scim } = await newTenant(await started.ready());
  expect((await scim.user()).active).toBe(true);
  await started.stop();
  expect(existsSync(join(cwd, '.tenantry/postgres/postmaster.pid'))).toBe(false);
}

function installed(source) {
  const project = folder();
  writeFileSync(join(project, 'package.json'), '{}');
  run(project, 'npm', 'install', '--no-audit', '--no-fund', source);
  return project;
}

test(
  'npm start alone serves from a fresh clone in a private folder, and SIGTERM to npm stops it',
  async () => {
    const clone = folder();
    run('.', 'git', 'clone', '--quiet', '.', clone);
    await expectToServe(['npm', 'start'], clone);
  },
  5 * MINUTES,
);

test(
  'npx tenantry serve works from a git URL',
  async () => {
    await expectToServe(['npx', 'tenantry', 'serve'], installed(`git+file://${process.cwd()}`), { detached: true });
  },
  5 * MINUTES,
);

test(
  "npx tenantry serve works from npm pack's tarball, also where user namespaces are forbidden",
  async () => {
    const shelf = folder();
    const tarball = run('.', 'npm', 'pack', '--silent', '--pack-destination', shelf).trim();
    const project = installed(join(shelf, tarball));
    await expectToServe(['npx', 'tenantry', 'serve'], project, { detached: true });

    writeFileSync(join(shelf, 'unshare'), '#!/bin/sh\nexit 1\n');
    chmodSync(join(shelf, 'unshare'), 0o755);
    await expectToServe(['npx', 'tenantry', 'serve'], project, {
      detached: true,
      settings: { PATH: `${shelf}:${process.env.PATH}` },
    });
  },
  5 * MINUTES,
);

test('npm run demo starts a service, syncs a company and removes a leaver', async () => {
  const { code, stdout } = await launch({ TENANTRY_DATA_DIR: folder() }, { cwd: '.', command: ['npm', 'run', 'demo'] })
    .ended;
  expect(stdout).toMatch(/access token is accepted[^]*access token is refused \(401\)[^]*user.deactivated/);
  expect(code).toBe(0);
});
