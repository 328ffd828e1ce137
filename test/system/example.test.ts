import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { Tenantry } from 'tenantry/sdk';
import { newBrowser } from '../support/browser.js';
import { eventually } from '../support/database.js';
import { useProcesses } from '../support/process.js';

const { folder, launch } = useProcesses();

async function start(settings) {
  const unset = { TENANTRY_URL: '', TENANTRY_API_KEY: '' };
  const example = launch({ ...unset, ...settings }, { cwd: '.', command: ['npm', 'run', 'example'] });
  const [, url, baseUrl, password] = await Promise.race([
    eventually(
      () => /ready at (\S+), and its Tenantry at (\S+)[^]*Password: (\S+)\n/.exec(example.output.stdout),
      1200,
    ),
    example.ended.then(({ stderr }) => Promise.reject(new Error(`It ended: ${stderr}`))),
  ]);
  return { ...example, url, baseUrl, password };
}

async function signIn({ url, baseUrl, password }) {
  const email = 'manager@acme.example';
  const browser = newBrowser(url, baseUrl);
  const asked = await (await browser.go(`${url}/login`)).submit({ email });
  return { ...(await asked.submit({ email, password })), go: browser.go };
}

test('npm run example serves, stops its Tenantry, and starts again with nothing lost or doubled', async () => {
  const data = folder();
  const first = await start({ EXAMPLE_DATA_DIR: data });
  expect(await (await fetch(first.url)).text()).toContain('<h1>Sign in</h1>');
  const home = await signIn(first);
  await home.go(`${first.url}/projects`, { ...home.fields, name: 'Kept' });
  expect((await first.stop()).code).toBe(0);
  await expect(fetch(first.baseUrl)).rejects.toThrow();

  const second = await start({ EXAMPLE_DATA_DIR: data });
  expect((await signIn(second)).text).toContain('Kept');

  const apiKey = readFileSync(join(data, '.tenantry/admin.key'), 'utf8').trim();
  const attached = await start({ TENANTRY_URL: second.baseUrl, TENANTRY_API_KEY: apiKey });
  expect((await signIn(attached)).text).toContain('Kept');
  await attached.stop();

  const tenantry = new Tenantry({ baseUrl: second.baseUrl, apiKey });
  expect((await tenantry.tenants.list()).data).toHaveLength(2);
  expect((await tenantry.oidcClients.list()).data).toHaveLength(1);
  expect((await tenantry.webhooks.list()).data).toHaveLength(1);
  expect((await tenantry.blueprints.list()).data).toMatchObject([{ version: 1, databases: 1 }]);
  expect((await tenantry.forTenant('example-acme').users.list()).data).toHaveLength(4);
}, 180_000);
