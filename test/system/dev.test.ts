// This installs from the npm registry.
import { execFileSync } from 'node:child_process';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { useChromium } from '../support/chromium.js';
import { ADMIN_KEY, client, created, newTenant, ok } from '../support/client.js';
import { eventually } from '../support/database.js';
import { useProcesses } from '../support/process.js';

const MINUTES = 60_000;
const { launch, folder } = useProcesses();
const chromium = useChromium();

test(
  'npm run dev serves from a fresh clone, restarts the server and updates the open console when their source changes',
  async () => {
    const clone = folder();
    execFileSync('git', ['clone', '--quiet', '.', clone]);
    const dev = launch({ TENANTRY_ADMIN_KEY: ADMIN_KEY }, { cwd: clone, command: ['npm', 'run', 'dev'] });
    const url = await dev.ready();
    const acme = await newTenant(url);
    const user = await acme.scim.user();
    expect(user.meta.location).toBe(`${url}/scim/v2/Users/${user.id}`);
    await ok(client(url).get(`/console/@fs${clone}/.tenantry/master.key`), 403);

    // An edit that breaks the server does not end the command, and the next edit brings the server back.
    const serverFile = join(clone, 'src/app/serving/index.ts');
    const serverSource = readFileSync(serverFile, 'utf8');
    appendFileSync(serverFile, "throw new Error('a broken edit');");
    await eventually(() => dev.output.stderr.includes('a broken edit'));
    writeFileSync(serverFile, `${serverSource}console.log('a good edit');`);
    await eventually(() => /a good edit[^]*ready at/.test(dev.output.stdout));
    await ok(acme.scim.get(`/Users/${user.id}`));

    const page = await chromium.newPage();
    page.setDefaultTimeout(MINUTES);
    await page.goto((await created(acme.api.post('/setup-links', {}))).url);
    await page.getByText(acme.name).first().waitFor();

    await page.goto(`${url}/console`);
    await page.getByLabel('Platform key').fill(ADMIN_KEY);
    const consoleFile = join(clone, 'src/clients/console/session/sign-in.tsx');
    writeFileSync(consoleFile, readFileSync(consoleFile, 'utf8').replace(/^( +)Sign in$/m, '$1An edited title'));
    await page.getByText('An edited title').waitFor();
    // What was typed is still there, so the page was not loaded again.
    await page.getByLabel('Platform key').press('Enter');
    await page.getByRole('button', { name: 'Sign out', exact: true }).waitFor();

    expect((await dev.stop()).code).toBe(0);
    expect(existsSync(join(clone, '.tenantry/postgres/postmaster.pid'))).toBe(false);
  },
  5 * MINUTES,
);
