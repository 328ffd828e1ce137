import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll } from '@jest/globals';
import { Tenantry } from 'tenantry/sdk';
import { createApp } from '../../examples/projects/app.js';
import { TenantDatabases } from '../../examples/projects/databases.js';
import { addSamples } from '../../examples/projects/samples.js';
import { setUp } from '../../examples/projects/set-up.js';
import { newBrowser } from '../support/browser.js';
import { ADMIN_KEY } from '../support/client.js';
import { useService } from '../support/service.js';

export const PASSWORD = 'A sample password, 1';

/** The example and a real Tenantry, both listening, for the tests around it. */
export function useTracker() {
  const server = createServer();
  const tracker = { signIn };
  const calls = [];

  // Hooks run in the order in which they are registered, and the pools must close before their databases are dropped.
  afterAll(async () => {
    server.close();
    server.closeAllConnections();
    // Usage is tracked after the answer has gone, and would be retried against a Tenantry that has stopped.
    await setTimeout(50);
    await Promise.allSettled(calls);
    await tracker.databases.close();
  });
  const service = useService({
    realTime: true,
    login: 'CREATEDB CREATEROLE',
    settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }),
  });

  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const appUrl = `http://127.0.0.1:${server.address().port}`;
    const tenantry = new Tenantry({ baseUrl: service.url, apiKey: ADMIN_KEY, fetchFn });
    const secrets = await setUp(tenantry, appUrl);
    await addSamples(tenantry, PASSWORD);
    const settings = { tenantry, databases: new TenantDatabases(tenantry), appUrl, tenantryUrl: service.url };
    server.on('request', await createApp({ ...settings, ...secrets }));
    Object.assign(tracker, settings, secrets, { service });
  });

  function fetchFn(url, options) {
    calls.push(fetch(url, options));
    return calls.at(-1);
  }

  async function signIn(email, company = 'example-acme') {
    const browser = newBrowser(tracker.appUrl, service.url);
    const go = (path, form = undefined) => browser.go(tracker.appUrl + path, form);
    const asked = await (await go(`/login?company=${company}`)).submit({ email });
    const { csrf } = (await asked.submit({ email, password: PASSWORD })).fields;
    const post = (path, form = {}) => go(path, { csrf, ...form });
    const [{ id }] = (await tracker.tenantry.forTenant(company).users.list({ email })).data;
    const addProject = async (name = 'A project') => new URL((await post('/projects', { name })).url).pathname;
    return { id, email, csrf, go, post, addProject };
  }

  return tracker;
}
