import { beforeAll, expect, test } from '@jest/globals';
import { accountsOf, PASSWORD } from '../support/accounts.js';
import { client, ok } from '../support/client.js';
import { useServers } from '../support/servers.js';
import { useService } from '../support/service.js';

const servers = useServers();
let redis;

beforeAll(async () => {
  redis = await servers.redis();
});

const service = useService({ instances: 2, settings: () => ({ REDIS_URL: redis.url }) });

test('instances share their count of failures through Redis, and go on without it', async () => {
  const acme = await service.newTenant();
  const people = accountsOf(service, acme);
  const target = await people.register();
  const bystander = await people.register();
  const login = (iteration, { email }, password) =>
    client(`${iteration % 2 ? service.url : service.other}/api/v1`).post('/login', {
      tenantCode: acme.code,
      email,
      password,
    });
  for (let iteration = 0; iteration < 10; iteration++) await ok(login(iteration, target, 'wrong'), 401);
  for (const iteration of [0, 1]) await ok(login(iteration, target, PASSWORD), 429);

  await redis.stop();
  expect((await ok(login(0, bystander, PASSWORD))).user.id).toBe(bystander.id);
});
