// These install from the npm registry.
import { execFileSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { expect, test } from '@jest/globals';
import { useChromium } from '../support/chromium.js';
import { ADMIN_KEY, client, ok, scimClient } from '../support/client.js';
import { eventually } from '../support/database.js';
import { request } from '../support/http.js';
import { blocksOf, savePrograms } from '../support/manual.js';
import { freePort, useProcesses } from '../support/process.js';
import { useService } from '../support/service.js';

const MINUTES = 60_000;
const service = useService({ realTime: true });
const chromium = useChromium();
const { launch, folder } = useProcesses();

const settings = () => ({ TENANTRY_URL: service.url, TENANTRY_API_KEY: ADMIN_KEY });

/** The service runs in this process, so what calls it must not block. */
async function outputOf(cwd, command, more = {}) {
  const { code, stdout, stderr } = await launch({ ...settings(), ...more }, { cwd, command }).ended;
  if (code !== 0) throw new Error(`${command.join(' ')}: ${stdout}${stderr}`);
  return stdout;
}

function projectWith(source, ...others) {
  const project = folder();
  const npm = (...args) => execFileSync('npm', args, { cwd: project, stdio: 'pipe', encoding: 'utf8' });
  writeFileSync(join(project, 'package.json'), '{}');
  npm(
    'install',
    '--no-audit',
    '--no-fund',
    `./${npm('pack', '--silent', resolve(source)).trim().split('\n').at(-1)}`,
    ...others,
  );
  return project;
}

const programFor = (name) => `
  import { NotFoundError, Tenantry, verifyWebhook, type Tenant } from '${name}';
  declare const process: { env: Record<string, string> };
  const tenantry = new Tenantry({ baseUrl: process.env.TENANTRY_URL, apiKey: process.env.TENANTRY_API_KEY });
  async function main() {
    const admin = { email: 'owner@example.com', password: 'a long first password' };
    const { tenant, apiKey }: { tenant: Tenant; apiKey: string } = await tenantry.tenants.bootstrap({ name: 'Packed', admin });
    const { value } = await tenantry.usage.track({ tenantKey: apiKey, metric: 'api_call', value: 2 });
    const { accessToken } = await tenantry.auth.login({ tenantCode: tenant.code, ...admin });
    const { email } = await tenantry.verifyAccessToken(accessToken, { offline: true });
    // @ts-expect-error An id is text.
    const wrong = () => tenantry.tenants.get(1);
    console.log(value, email, await tenantry.plans.get('none').catch((error) => error instanceof NotFoundError), typeof verifyWebhook);
  }
  main();`;

test.each([
  ['tenantry/sdk', '.'],
  ['tenantry-sdk', 'dist/sdk'],
])(
  '%s type-checks and runs by import and by require, on this Node and on Node 18',
  async (name, source) => {
    const project = projectWith(source);
    const old = folder();
    execFileSync('npm', [
      'install',
      '--prefix',
      old,
      '--no-audit',
      '--no-fund',
      '--ignore-scripts',
      `node-${process.platform}-${process.arch}@18`,
    ]);
    if (name === 'tenantry-sdk')
      expect(readdirSync(join(project, 'node_modules'))).toEqual(['.package-lock.json', name]);
    for (const file of ['main.mts', 'main.cts']) writeFileSync(join(project, file), programFor(name));
    await outputOf(project, [
      process.execPath,
      resolve('node_modules/typescript/bin/tsc'),
      '--strict',
      '--module',
      'nodenext',
      'main.mts',
      'main.cts',
    ]);
    for (const node of [
      process.execPath,
      join(old, `node_modules/node-${process.platform}-${process.arch}/bin/node`),
    ]) {
      for (const file of ['main.mjs', 'main.cjs'])
        expect(await outputOf(project, [node, file])).toBe('2 owner@example.com true function\n');
    }
  },
  5 * MINUTES,
);

test(
  'the 30 lines of the quick start do what it says',
  async () => {
    const lines = blocksOf('docs/quick-start.md', 'js').flatMap((code) => code.split('\n'));
    expect(lines.filter(Boolean).length).toBeLessThanOrEqual(30);
    const project = projectWith('dist/sdk', 'express', 'express-openid-connect');
    const port = await freePort();
    const url = `http://localhost:${port}`;
    savePrograms('docs/quick-start.md', project, { 4000: port });
    const variables = await outputOf(project, [process.execPath, 'set-up.mjs']);
    writeFileSync(join(project, '.env'), variables);
    launch(settings(), { cwd: project, command: [process.execPath, '--env-file=.env', 'server.mjs'] });

    await eventually(() => request('GET', `${url}/api/hello`).catch(() => false));
    const page = await chromium.newPage();
    await page.goto(url);
    await page.getByLabel('Email').fill('admin@example.com');
    await page.keyboard.press('Enter');
    await page.getByLabel('Password').fill('a long first password');
    await page.keyboard.press('Enter');
    const api = client(url, await page.locator('pre').innerText());
    const hello = await ok(api.get('/api/hello'));
    expect(hello).toMatchObject({
      email: 'admin@example.com',
      roles: expect.arrayContaining(['super_admin']),
      permissions: expect.any(Array),
      entitlements: [],
    });
    await ok(scimClient(service.url, parseEnv(variables).SCIM_TOKEN).deactivate({ id: hello.userId }));
    await ok(api.get('/api/hello'), 401);
  },
  5 * MINUTES,
);

test("the README's first sync makes a user", async () => {
  const cwd = folder();
  const url = await launch({}, { cwd }).ready();
  const script = blocksOf('README.md', 'sh')[1].replaceAll('http://127.0.0.1:3000', url);
  expect(await outputOf(cwd, ['bash', '-e', '-c', script])).toMatch(/"userName":"user@example.com"/);
});
