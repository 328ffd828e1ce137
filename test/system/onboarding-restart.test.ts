import { expect, test } from '@jest/globals';
import { ADMIN_KEY, client, created, newTenant, ok } from '../support/client.js';
import { eventually } from '../support/database.js';
import { useProcesses } from '../support/process.js';
import { useReceiver } from '../support/receiver.js';
import { useSmtp } from '../support/smtp.js';

const smtp = useSmtp();
const receiver = useReceiver();
const { launch, folder } = useProcesses();

test('a delay outlives kill -9, and the steps around it happen once', async () => {
  const settings = {
    TENANTRY_DATA_DIR: folder(),
    TENANTRY_ADMIN_KEY: ADMIN_KEY,
    TENANTRY_ALLOW_PRIVATE_URLS: 'true',
    SMTP_URL: smtp.url,
  };
  const first = launch(settings);
  const acme = await newTenant(await first.ready());
  const endpoint = receiver.endpoint();
  const steps = [
    { type: 'task', title: 'Before' },
    { type: 'delay', seconds: 4 },
    { type: 'email', template: 'welcome' },
    { type: 'api_call', url: endpoint.url },
  ];
  await created(acme.api.post('/onboarding/workflows', { name: 'Flow', trigger: 'user.created', steps }));
  const user = await acme.scim.user();
  await eventually(async () => (await ok(acme.api.get('/onboarding/runs?status=waiting'))).data.length === 1);
  await first.stop('SIGKILL');
  expect(endpoint.requests).toEqual([]);

  const api = client(`${await launch(settings).ready()}/api/v1`, acme.apiKey);
  await eventually(async () => (await ok(api.get('/onboarding/runs?status=completed'))).data.length === 1, 900);
  expect((await smtp.next(user.userName)).subject).toMatch(/^Welcome/);
  expect([smtp.mails.length, endpoint.requests.length]).toEqual([0, 1]);
  expect((await ok(api.get(`/users/${user.id}/tasks`))).data).toHaveLength(1);
}, 90_000);
