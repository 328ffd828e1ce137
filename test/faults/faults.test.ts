import { expect, test } from '@jest/globals';
import { ADMIN_KEY, created, newTenant, ok } from '../support/client.js';
import { eventually, query } from '../support/database.js';
import { freePort, useProcesses } from '../support/process.js';
import { useReceiver } from '../support/receiver.js';
import { useServers } from '../support/servers.js';
import { LEVELS, MASTER_KEY } from '../support/service.js';
import { startLoad } from './load.js';

const ROUNDS = Number(process.env.FAULT_ROUNDS ?? 5);
const servers = useServers();
const receiver = useReceiver();
const { launch } = useProcesses();

async function deploy() {
  const postgres = await servers.postgres();
  const redis = await servers.redis();
  await query(postgres.url, 'CREATE ROLE tenantry LOGIN CREATEDB');
  await query(postgres.url, 'CREATE DATABASE tenantry OWNER tenantry');
  const pgBouncer = await servers.pgBouncer(postgres.port, 'tenantry');
  const proxies = [await servers.tcpProxy(pgBouncer.port), await servers.tcpProxy(postgres.port)];
  const [pooledUrl, directUrl] = proxies.map(({ port }) => `postgres://tenantry@127.0.0.1:${port}/tenantry`);
  const ports = [await freePort(), await freePort()];
  const urls = ports.map((port) => `http://127.0.0.1:${port}`);
  const start = (index) =>
    launch({
      PORT: String(ports[index]),
      DATABASE_URL: pooledUrl,
      DATABASE_DIRECT_URL: directUrl,
      REDIS_URL: redis.url,
      TENANTRY_PUBLIC_URL: urls[0],
      TENANTRY_ADMIN_KEY: ADMIN_KEY,
      TENANTRY_MASTER_KEY: MASTER_KEY,
      TENANTRY_ALLOW_PRIVATE_URLS: 'true',
      TENANTRY_LOG_LEVEL: 'warn',
    });
  const instances = [start(0), start(1)];
  await Promise.all(instances.map((instance) => instance.ready()));
  const database = (text) => query(`postgres://postgres@127.0.0.1:${postgres.port}/tenantry`, text);
  return { postgres, redis, pgBouncer, proxies, urls, instances, start, database };
}

async function provisionTenant(url, isolationLevel) {
  const tenant = await newTenant(url, { isolationLevel, plan: 'enterprise' });
  const hook = receiver.endpoint();
  await ok(
    tenant.api.patch('/tenants/me', { authConfig: { acceptScimPasswords: true, refreshReuseGraceSeconds: 60 } }),
  );
  const group = await tenant.scim.group();
  await created(tenant.api.post('/webhooks', { url: hook.url, events: ['*'] }));
  await tenant.newEvents();
  return { ...tenant, group, hook };
}

function faultsOf({ postgres, redis, pgBouncer, proxies, instances, start, database }, load) {
  const whileRetrying = () => {
    const before = load.ledger.retries;
    return eventually(() => load.ledger.retries > before + 50);
  };
  return {
    async 'an instance is killed'(round) {
      const index = round % 2;
      await instances[index].stop('SIGKILL');
      await load.waitForAnswers(100, [1 - index]);
      instances[index] = start(index);
      await instances[index].ready();
    },
    async 'PostgreSQL crashes'() {
      await postgres.stop();
      await postgres.start();
    },
    async 'answers are lost and connections cut'() {
      for (let cuts = 0; cuts < 5; cuts++) {
        for (const tcpProxy of proxies) tcpProxy.cut();
        await load.waitForAnswers(40);
      }
    },
    'PostgreSQL ends every connection': () =>
      database(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'tenantry'`),
    async 'PgBouncer is killed'() {
      await pgBouncer.stop();
      await whileRetrying();
      await pgBouncer.start();
    },
    async 'Redis is away'() {
      await redis.stop();
      await load.waitForAnswers(150);
      await redis.start();
    },
  };
}

async function readDirectory({ scim }) {
  const users = [];
  for (;;) {
    const page = await ok(scim.list('/Users', { startIndex: users.length + 1, count: 1000 }));
    if (users.push(...page.Resources) === page.totalResults) return users;
  }
}

async function expectKept(tenant, { users, tracked }) {
  const answered = users.filter((user) => user.tenant === tenant);
  const byId = (first, second) => first.id.localeCompare(second.id);
  const stored = (await readDirectory(tenant)).map(({ id, userName, active, title, groups }) => {
    return { id, userName, active, title, member: Boolean(groups) };
  });
  expect(stored.sort(byId)).toEqual(answered.map(({ tenant: _, ...user }) => user).sort(byId));

  const events = await tenant.newEvents();
  const subjectsOf = (type) => events.flatMap((event) => (event.type === type ? event.data.userId : [])).sort();
  const idsOf = (chosen) => answered.flatMap((user) => (chosen(user) ? user.id : [])).sort();
  expect(subjectsOf('user.created')).toEqual(idsOf(() => true));
  expect(subjectsOf('user.updated')).toEqual(idsOf((user) => user.title));
  expect(subjectsOf('group.member_added')).toEqual(idsOf((user) => user.member));
  expect(subjectsOf('user.deactivated')).toEqual(idsOf((user) => !user.active));

  const undelivered = () => {
    const heard = new Set(tenant.hook.requests.map(({ headers }) => headers['webhook-id']));
    return events.filter(({ id }) => !heard.has(id));
  };
  await eventually(() => undelivered().length === 0, 2400).catch(() => {});
  expect(undelivered()).toEqual([]);
  expect((await ok(tenant.api.get('/usage/metrics'))).compute).toBe(tracked.get(tenant));
  return events.length;
}

/** No job stays locked, and each instance listens for more. */
async function expectJobsToRun({ database }) {
  await eventually(
    async () => (await database('SELECT FROM tenantry_jobs.jobs WHERE locked_at IS NOT NULL')).length === 0,
    2400,
  );
  await database(`SELECT tenantry_jobs.add_job('sweep_deliveries', job_key => 'probe')`);
  await eventually(async () => (await database(`SELECT FROM tenantry_jobs.jobs WHERE key = 'probe'`)).length === 0);
  await eventually(
    async () => (await database(`SELECT FROM pg_stat_activity WHERE query LIKE 'LISTEN %'`)).length === 2,
    2400,
  );
}

test(
  'under faults no answered write or event is lost, no usage counts twice, and no revoked credential is accepted',
  async () => {
    const deployment = await deploy();
    const tenants = await Promise.all(LEVELS.map((level) => provisionTenant(deployment.urls[0], level)));
    const load = startLoad(deployment.urls, tenants);
    const slowest = {};
    try {
      await load.waitForAnswers(100);
      for (let round = 0; round < ROUNDS; round++) {
        for (const [name, cause] of Object.entries(faultsOf(deployment, load))) {
          await cause(round);
          const began = performance.now();
          await load.waitForAnswers(100);
          slowest[name] = Math.max(slowest[name] ?? 0, Math.round(performance.now() - began));
        }
      }
    } catch (error) {
      for (const { output } of deployment.instances)
        console.error(output.stdout.slice(-3000), output.stderr.slice(-3000));
      throw error;
    } finally {
      await load.stop();
    }

    const { answered, retries, users, revoked } = load.ledger;
    expect(Math.min(retries, users.length, revoked.length)).toBeGreaterThan(20);
    for (const present of revoked) await load.expectRefused(present);
    let events = 0;
    for (const tenant of tenants) events += await expectKept(tenant, load.ledger);
    await expectJobsToRun(deployment);
    console.log({
      answered,
      retries,
      users: users.length,
      events,
      revoked: revoked.length,
      'ms until each instance had answered 100 more': slowest,
    });
  },
  (ROUNDS + 2) * 180_000,
);
