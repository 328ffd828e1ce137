// Runs the commands and programs of docs/libraries.md. The libraries are installed from the npm registry.
import { execSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { accountsOf, PASSWORD } from '../support/accounts.js';
import { useChromium } from '../support/chromium.js';
import { ADMIN_KEY, created, ok } from '../support/client.js';
import { eventually } from '../support/database.js';
import { request } from '../support/http.js';
import { blocksOf, savePrograms, withPorts } from '../support/manual.js';
import { freePort, useProcesses } from '../support/process.js';
import { useService } from '../support/service.js';
import { useSimpleSamlPhp } from '../support/simplesamlphp.js';

const PAGE = 'docs/libraries.md';
const [INSTALL, CREATE_RESOURCE, ...CREATE_CLIENT] = blocksOf(PAGE, 'sh');

const service = useService({ realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
const chromium = useChromium();
const idp = useSimpleSamlPhp();
const { launch } = useProcesses();
let project;
let serial = 0;

beforeAll(async () => {
  project = mkdtempSync(join(tmpdir(), 'tenantry-libraries-'));
  writeFileSync(join(project, 'package.json'), '{}');
  execSync(`${INSTALL.trim()} --no-audit --no-fund`, { cwd: project, stdio: 'pipe' });
  await tenantry(CREATE_RESOURCE);
}, 300_000);

afterAll(() => rmSync(project, { recursive: true, force: true }));

async function tenantry(line) {
  const command = [process.execPath, resolve('dist/src/main.js'), ...line.trim().split(' ').slice(1), '--json'];
  const { code, stdout, stderr } = await launch({ TENANTRY_URL: service.url, TENANTRY_API_KEY: ADMIN_KEY }, { command })
    .ended;
  if (code !== 0) throw new Error(`${line}: ${stderr}`);
  return JSON.parse(stdout);
}

async function start({ program, createClient }) {
  const ports = { 4000: await freePort(), 5000: await freePort() };
  savePrograms(PAGE, project, ports);
  const { clientId, clientSecret } = await tenantry(withPorts(createClient, ports));
  const settings = {
    TENANTRY_URL: service.url,
    CLIENT_ID: clientId,
    CLIENT_SECRET: clientSecret ?? '',
    SESSION_SECRET: 'thirty-two characters, not random',
  };
  for (const file of ['api.mjs', program]) launch(settings, { cwd: project, command: [process.execPath, file] });
  const [url, apiUrl] = [ports[4000], ports[5000]].map((port) => `http://localhost:${port}`);
  for (const each of [url, apiUrl]) await eventually(() => request('GET', each).catch(() => false));
  return { url, apiUrl };
}

const signInButton = (page) => page.getByText('Sign in', { exact: true });
const goTo = (path) => (page, url) => page.goto(url + path);

const APPLICATIONS = [
  {
    program: 'express-openid-connect.mjs',
    createClient: CREATE_CLIENT[0],
    refresh: goTo('/'),
    logOut: goTo('/logout'),
  },
  {
    program: 'authjs.mjs',
    createClient: CREATE_CLIENT[1],
    chooseProvider: (page) => page.getByRole('button', { name: 'Sign in with Tenantry' }).click(),
    refresh: goTo('/'),
    logOut: goTo('/logout'),
  },
  {
    program: 'single-page.mjs',
    createClient: CREATE_CLIENT[2],
    refresh: (page) => page.waitForResponse(`${service.url}/token`),
    logOut: (page) => page.getByRole('button', { name: 'Sign out' }).click(),
  },
];

const METHODS = {
  async password(tenant) {
    const { email } = await accountsOf(service, tenant).register();
    async function prove(page) {
      await page.getByLabel('Password').fill(PASSWORD);
      await page.getByRole('button', { name: 'Sign in' }).click();
    }
    return { email, prove };
  },

  async SAML(tenant) {
    const domain = `company${++serial}.example`;
    const email = `person@${domain}`;
    await created(service.api(ADMIN_KEY, { 'x-tenant-id': tenant.id }).post('/domains', { domain, verified: true }));
    const connection = { type: 'saml', name: 'Company login', metadataUrl: idp.metadataUrl };
    await idp.trust(await created(tenant.api.post('/sso/connections', connection)));
    idp.addPerson(email);
    return { email, prove: (page) => idp.signIn(page, email) };
  },
};

/** Waits until the application shows what the API said of a token other than `before`'s. */
function shownAt(page, before = undefined) {
  return eventually(async () => {
    const text = await page.locator('pre').innerText();
    return text.includes('"jti"') && !text.includes(before?.jti) && JSON.parse(text);
  });
}

describe.each(APPLICATIONS)('$program', (application) => {
  async function signedIn(method) {
    const { url, apiUrl } = await start(application);
    const tenant = await service.newTenant();
    // The programs refresh a token in its last minute, which is at once.
    await accountsOf(service, tenant).configure({ accessTokenTtlSeconds: 59 });
    const { email, prove } = await METHODS[method](tenant);
    const page = await chromium.newPage();
    await page.goto(url);
    await signInButton(page).click();
    await application.chooseProvider?.(page);
    await page.getByLabel('Email').fill(email);
    await page.getByRole('button', { name: 'Continue', exact: true }).click();
    service.clock.catchUp();
    await prove(page);
    const first = await shownAt(page);
    expect(first).toMatchObject({ email, tenant_code: tenant.code, roles: ['member'] });
    const sessions = async () => (await ok(tenant.api.get('/tokens?active=true'))).data;
    return { url, apiUrl, tenant, page, first, sessions };
  }

  test.each(Object.keys(METHODS))('signs in by %s, calls the API, refreshes and logs out', async (method) => {
    const { url, apiUrl, page, first, sessions } = await signedIn(method);
    await application.refresh(page, url);
    expect(await shownAt(page, first)).toMatchObject({ email: first.email });
    expect(await sessions()).toMatchObject([{ userEmail: first.email }]);
    expect((await request('GET', `${apiUrl}/whoami`)).status).toBe(401);

    await application.logOut(page, url);
    await eventually(async () => (await sessions()).length === 0);
    await page.waitForURL(`${url}/`);
    await signInButton(page).click();
    await application.chooseProvider?.(page);
    expect(await page.getByLabel('Email').inputValue()).toBe('');
  });

  test('is signed out at its next refresh when the person leaves, and Back leads on', async () => {
    const { url, tenant, page, sessions } = await signedIn('password');
    await page.goBack();
    await page.getByRole('link', { name: 'Go back to the application' }).click();
    await shownAt(page);

    await ok(tenant.scim.deactivate({ id: (await sessions())[0].userId }));
    await page.goto(url);
    await signInButton(page).waitFor();
    expect(await sessions()).toEqual([]);
  });
});
