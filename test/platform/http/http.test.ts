import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { settings } from '../../../src/app/settings/settings.js';
import { ERROR_STATUS, parseJson } from '../../../src/platform/core/index.js';
import { ADMIN_KEY, client, created, ok } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();
const root = (credential = undefined) => client(service.url, credential);
const json = '{"name":"Café"}';

test.each([
  ['a byte-order mark', Buffer.from(`\ufeff${json}`), {}],
  ['UTF-16', Buffer.from(`\ufeff${json}`, 'utf16le'), {}],
  ['UTF-16 without a mark', Buffer.from(json, 'utf16le'), {}],
  ['big-endian UTF-16', Buffer.from(`\ufeff${json}`, 'utf16le').swap16(), {}],
  ['a declared code page', Buffer.from(json, 'latin1'), { 'content-type': 'application/json; charset=ISO-8859-1' }],
  ["curl's default content type", json, { 'content-type': 'application/x-www-form-urlencoded' }],
  ['gzip', gzipSync(json), { 'content-encoding': 'gzip' }],
])('a body with %s reads like a clean one', async (_, body, headers) => {
  expect((await created(service.platform.post('/tenants', body, headers))).tenant.name).toBe('Café');
});

test.each([
  ['broken JSON', '{"name":', 400, /not valid JSON/],
  ['an undeclared code page', Buffer.from(json, 'latin1'), 400, /UTF-8/],
  ['a list', '[]', 422, /object/],
  ['NUL', '{"name":"a\\u0000b"}', 422, /name: .*NUL/],
  ['a lone surrogate', '{"name":"ab\\ud800"}', 422, /surrogate/],
  ['deep nesting', '['.repeat(100_000), 400, /32 levels/],
  ['over a megabyte', JSON.stringify({ name: 'x'.repeat(1024 * 1024) }), 413, /1 MB/],
])('a body with %s is refused with the cause', async (_, body, statusCode, message) => {
  expect((await service.platform.post('/tenants', body)).body).toMatchObject({
    statusCode,
    message: expect.stringMatching(message),
  });
});

test('the JSON reader agrees with JSON.parse on whatever can be stored', () => {
  const value = fc.jsonValue({ maxDepth: 5, stringUnit: fc.constantFrom('[', '{', '"', '\\', 'a', 'é', '😀') });
  const keepingDigits = (_, each) =>
    Math.abs(each) >= 2 ** 53 && Math.abs(each) < 1e21 && !each.length ? String(each) : each;
  const agrees = (text) => expect(parseJson(text)).toEqual(JSON.parse(text, keepingDigits));
  fc.assert(
    fc.property(value, (each) => agrees(JSON.stringify([each, '['.repeat(40)]))),
    { seed: 1 },
  );
});

test('an unknown path, a wrong method and a broken path each get a JSON error', async () => {
  expect((await service.platform.get('/nothing')).body.code).toBe('NOT_FOUND');
  expect((await service.platform.put('/tenants', {})).headers.get('allow')).toBe('POST, GET');
  expect((await service.platform.get('/tenants/%ff')).body.statusCode).toBe(400);
  expect((await service.platform.get('/tenants?search=%00')).body.statusCode).toBe(422);
});

test('a URL past the limit is refused with the limit, in the format of its API', async () => {
  const filter = 'x'.repeat(200_000);
  expect((await root().get(`/scim/v2/Users?filter=${filter}`)).body).toMatchObject({
    status: '431',
    detail: expect.stringContaining('128 kB'),
    message: expect.stringContaining('128 kB'),
  });
});

test('health is open to all, and metrics to a platform key alone', async () => {
  await ok(root().get('/healthz'));
  await ok(root().get('/readyz'));
  await ok(root().get('/metrics'), 401);
  await ok(root((await service.newTenant()).apiKey).get('/metrics'), 403);
  expect((await root(ADMIN_KEY).get('/metrics')).text).toMatch(
    /_count\{method="POST",route="\/api\/v1\/tenants",status="201"\}/,
  );
});

test('a lost database is a 503, and the service comes back by itself', async () => {
  const acme = await service.newTenant();
  const { name, query } = service.database;
  await query(`ALTER ROLE ${name} CONNECTION LIMIT 0`);
  await query('SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = $1', [name]);
  await ok(root().get('/readyz'), 503);
  await ok(root().get('/healthz'));
  expect((await acme.scim.get('/Users')).headers.get('retry-after')).toBe('5');
  await query(`ALTER ROLE ${name} CONNECTION LIMIT -1`);
  await ok(acme.scim.get('/Users'));
});

test('an answer has security headers and a request id, under which it is logged without secrets', async () => {
  const acme = await service.newTenant();
  const { headers } = await acme.scim.post('/Users', { userName: 'logged', password: 'hunter22' });
  expect(headers.get('x-content-type-options')).toBe('nosniff');
  const line = service.logLines
    .map((each) => JSON.parse(each))
    .find((each) => each.requestId === headers.get('x-request-id'));
  expect(line).toMatchObject({ route: '/scim/v2/Users', status: 201, tenantId: acme.id });
  for (const secret of [ADMIN_KEY, acme.apiKey, acme.scimToken.token, 'hunter22'])
    expect(service.logLines.join()).not.toContain(secret);
});

test('the reference describes the routes, and its page needs only local files', async () => {
  const { paths } = await ok(root().get('/openapi.json'));
  expect(paths['/api/v1/tenants'].post.requestBody.content['application/json'].schema.required).toEqual(['name']);
  const files = [...(await root().get('/docs')).text.matchAll(/(?:src|href)="(\/[^"]+)"/g)];
  expect(files).toHaveLength(3);
  for (const [, path] of files) await ok(root().get(path));
});

test('the docs name every setting and every error code', () => {
  const missingFrom = (page, names) => names.filter((name) => !readFileSync(page, 'utf8').includes(`\`${name}\``));
  expect(missingFrom('docs/settings.md', Object.keys(settings.shape))).toEqual([]);
  expect(missingFrom('docs/api.md', Object.keys(ERROR_STATUS))).toEqual([]);
});
