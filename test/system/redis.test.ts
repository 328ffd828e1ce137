import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { accountsOf, PASSWORD } from '../support/accounts.js';
import { client, ok } from '../support/client.js';
import { freePort } from '../support/process.js';
import { useService } from '../support/service.js';

let redis, port;

beforeAll(async () => {
  port = await freePort();
  redis = spawn('redis-server', ['--bind', '127.0.0.1', '--port', String(port), '--save', '']);
  await once(redis, 'spawn');
  await new Promise((resolve) => redis.stdout.on('data', (chunk) => /Ready to accept/.test(chunk) && resolve(true)));
});
afterAll(() => void redis.kill());

const service = useService({ instances: 2, settings: () => ({ REDIS_URL: `redis://127.0.0.1:${port}` }) });

test('instances share their count of failures through Redis, and go on without it', async () => {
  const acme = await service.newTenant();
  const people = accountsOf(service, acme);
  const [target, bystander] = [await people.register(), await people.register()];
  const login = (turn, { email }, password) =>
    client(`${turn % 2 ? service.url : service.other}/api/v1`).post('/login', {
      tenantCode: acme.code,
      email,
      password,
    });
  for (let turn = 0; turn < 10; turn++) await ok(login(turn, target, 'wrong'), 401);
  for (const turn of [0, 1]) await ok(login(turn, target, PASSWORD), 429);

  redis.kill();
  await once(redis, 'exit');
  expect((await ok(login(0, bystander, PASSWORD))).user.id).toBe(bystander.id);
});
