import { expect, test } from '@jest/globals';
import { FairSemaphore } from '../../../src/platform/core/index.js';
import { withConnection } from '../../support/built.js';
import { ADMIN_KEY, client, created, expectScimError, ok, patchOf, times } from '../../support/client.js';
import { eventually } from '../../support/database.js';
import { useReceiver } from '../../support/receiver.js';
import { startInstance, useService } from '../../support/service.js';

const receiver = useReceiver();
const settings = { TENANTRY_ALLOW_PRIVATE_URLS: 'true' };
const service = useService({ settings: () => ({ ...settings, TENANTRY_RUN_JOBS: 'false' }) });

/** Every change to the user hangs until `work` ends. */
const whileLocked = (user, work) =>
  withConnection(service.database.superuserUrl, async (gate) => {
    await gate.query(`BEGIN; SELECT FROM tenantry_shared.users WHERE id = '${user.id}' FOR UPDATE`);
    await work();
  });

const firstRefusal = (answers) =>
  Promise.any(answers.map(async (answering) => ((await answering).status === 200 ? Promise.reject() : answering)));

test.each([
  ['requests', 1020, (scim, user) => scim.patchUser(user, { op: 'replace', path: 'title', value: 'Busy' })],
  [
    'large requests',
    110,
    (scim, { id }) =>
      scim.post('/Bulk', {
        Operations: [{ method: 'PATCH', path: `/Users/${id}`, data: patchOf({ op: 'remove', path: 'title' }) }],
      }),
  ],
])(
  'a tenant with too many %s is told to wait and then recovers, while another is served',
  async (what, count, send) => {
    const hog = await service.newTenant();
    const neighbour = await service.newTenant();
    const user = await hog.scim.user();
    let answers;
    await whileLocked(user, async () => {
      answers = times(count, () => send(hog.scim, user));
      const refusal = await firstRefusal(answers);
      expectScimError(refusal, 429, undefined, `This tenant has too many ${what}`);
      expect(refusal.headers.get('retry-after')).toBe('2');
      await ok(send(neighbour.scim, await neighbour.scim.user()));
    });
    expect(new Set((await Promise.all(answers)).map(({ status }) => status))).toEqual(new Set([200, 429]));
    await ok(send(hog.scim, user));
  },
);

test('a freed permit goes to the tenant that holds fewest, and past the whole queue the answer is 503', async () => {
  const semaphore = new FairSemaphore({ what: 'tasks', permits: 3, permitsPerTenant: 2, queue: 1, waitSeconds: 60 });
  const started = [];
  const ends = [];
  const begin = (tenant) =>
    semaphore.run(
      tenant,
      () =>
        new Promise((end) => {
          started.push(tenant);
          ends.push(end);
        }),
    );
  const tasks = ['a', 'a', 'b', 'a', 'c', 'd', 'e'].map(begin);
  await expect(begin('a')).rejects.toMatchObject({ status: 429 });
  await expect(begin('f')).rejects.toMatchObject({ status: 503, headers: { 'Retry-After': '5' } });
  for (let ended = 0; ended < tasks.length; ended++) (await eventually(() => ends[ended]))();
  await Promise.all(tasks);
  expect([started.join(''), semaphore.idle]).toEqual(['aabcade', true]);
});

test('an instance that runs no jobs leaves webhooks to one that does', async () => {
  const acme = await service.newTenant();
  const hook = receiver.endpoint();
  await created(acme.api.post('/webhooks', { url: hook.url, events: ['user.created'] }));
  await acme.scim.user();
  const queued = `SELECT FROM tenantry_jobs.jobs WHERE task_identifier = 'retry_deliveries' AND attempts = 0`;
  await eventually(async () => (await service.database.query(queued)).length === 1);
  expect(hook.requests).toEqual([]);
  const waited = async () =>
    Number(/^tenantry_job_wait_seconds (.*)/m.exec((await client(service.url, ADMIN_KEY).get('/metrics')).text)[1]);
  await eventually(async () => (await waited()) > 0);
  const worker = await startInstance({ ...settings, DATABASE_URL: service.database.url }, service.clock);
  await Promise.all([hook.received(1), eventually(async () => (await waited()) === 0)]).finally(worker.stop);
});

test('a job that its worker holds without running it is freed', async () => {
  const { query, url } = service.database;
  const worker = await startInstance({ DATABASE_URL: url }, service.clock);
  await query(`
    BEGIN;
    SELECT tenantry_jobs.add_job('sweep_deliveries', job_key => 'stranded');
    UPDATE tenantry_jobs._private_jobs SET locked_at = now() - interval '1 minute',
      locked_by = (SELECT id FROM tenantry.job_workers WHERE id LIKE 'pool-%') WHERE key = 'stranded';
    COMMIT`);
  const left = () => query(`SELECT FROM tenantry_jobs.jobs WHERE key = 'stranded'`);
  expect(await left()).toHaveLength(1);
  await eventually(async () => (await left()).length === 0).finally(worker.stop);
});
