// URLs as hosted services hand them out, against a real server that has a certificate of its own.
import { execSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { ADMIN_KEY, client, created, newTenant, ok } from '../support/client.js';
import { commandIn } from '../support/command.js';
import { query } from '../support/database.js';
import { useProcesses } from '../support/process.js';
import { postgresProgram, useServers } from '../support/servers.js';
import { MASTER_KEY } from '../support/service.js';

const servers = useServers();
const { launch, folder } = useProcesses();
const keys = mkdtempSync(join(tmpdir(), 'tenantry-keys-'));
const ROOT = join(keys, 'server.crt');
const OTHER_ROOT = join(keys, 'other.crt');
const PASSWORD = 'p@ss?w#rd:100%';
const HBA = `
  host all postgres 127.0.0.1/32 trust
  hostnossl all plain 127.0.0.1/32 trust
  hostssl all plain 127.0.0.1/32 reject
  hostssl all all 127.0.0.1/32 scram-sha-256`;
let server, withoutTls;

beforeAll(async () => {
  for (const name of ['server', 'other']) {
    const subject = '-subj /CN=localhost -addext subjectAltName=DNS:localhost';
    execSync(`openssl req -x509 -newkey rsa:2048 -nodes -keyout ${name}.key -out ${name}.crt ${subject}`, {
      cwd: keys,
      stdio: 'pipe',
    });
  }
  execSync('openssl pkey -in other.key -aes256 -passout pass:phrase -out locked.key && chmod 644 locked.key', {
    cwd: keys,
  });
  const files = {
    'server.crt': readFileSync(ROOT),
    'server.key': readFileSync(join(keys, 'server.key')),
    'pg_hba.conf': HBA,
  };
  server = await servers.withLogin({ settings: ['ssl=on', 'fsync=off'], files });
  await query(server.url, `ALTER ROLE tenantry PASSWORD '${PASSWORD}' BYPASSRLS; CREATE ROLE plain LOGIN`);
  withoutTls = await servers.postgres();
});
afterAll(() => rmSync(keys, { recursive: true }));

const urlOf = (host, parameters, login = `tenantry:${PASSWORD}`) =>
  `postgresql://${login}@${host}:${server.port}/${login === 'plain' ? 'postgres' : 'tenantry'}?${parameters}`;
const outcomeOf = (url) =>
  query(url, 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()').then(
    ([{ ssl }]) => (ssl ? 'encrypted' : 'plain'),
    (error) => error.message,
  );

test.each([
  ['127.0.0.1', '', /^encrypted/],
  ['127.0.0.1', 'sslmode=disable', /no pg_hba.conf entry/],
  ['127.0.0.1', 'sslmode=allow', /^encrypted/],
  ['127.0.0.1', 'sslmode=require&channel_binding=require', /^encrypted/],
  ['127.0.0.1', 'sslmode=no-verify', /^encrypted/],
  ['127.0.0.1', 'ssl=no-verify', /^encrypted/],
  ['127.0.0.1', 'sslmode=require&sslrootcert=ROOT', /^encrypted/],
  ['127.0.0.1', 'sslmode=require&sslrootcert=OTHER', /self-signed/],
  ['127.0.0.1', 'sslmode=verify-ca&sslrootcert=ROOT', /^encrypted/],
  ['127.0.0.1', 'sslmode=verify-full&sslrootcert=ROOT', /does not match/],
  ['localhost', 'sslmode=verify-full&sslrootcert=ROOT', /^encrypted/],
  ['localhost', 'sslmode=verify-full', /self-signed/],
  ['localhost', 'sslmode=verify-ca', /self-signed/],
  ['localhost', 'sslrootcert=system', /self-signed/],
  ['localhost', 'ssl=true', /self-signed/],
  ['localhost', 'sslmode=verify-full&sslrootcert=/no/such.pem', /names no PEM file/],
  ['localhost', 'sslmode=verify', /must be one of/],
])('at %s, "%s" ends as %s', async (host, parameters, outcome) => {
  const url = urlOf(host, parameters.replace('=ROOT', `=${ROOT}`).replace('=OTHER', `=${OTHER_ROOT}`));
  expect(await outcomeOf(url)).toMatch(outcome);
});

test('only prefer and allow go on without TLS', async () => {
  expect(await outcomeOf(urlOf('localhost', 'sslmode=prefer', 'plain'))).toBe('plain');
  expect(await outcomeOf(`${withoutTls.url}?sslmode=prefer`)).toBe('plain');
  expect(await outcomeOf(`${withoutTls.url}?sslmode=require`)).toMatch(/does not support SSL/);
});

test.each([
  ['sslmode=require&channel_binding=require&query_timeout=1&statement_timeout=1&pgbouncer=true&binary=true', {}, true],
  ['sslmode=verify-full', { NODE_EXTRA_CA_CERTS: ROOT }, false],
  ['ssl=true', { NODE_EXTRA_CA_CERTS: ROOT }, false],
  [
    `sslmode=verify-ca&sslrootcert=${ROOT}&sslcert=${OTHER_ROOT}&sslkey=${keys}/locked.key&sslpassword=phrase`,
    {},
    false,
  ],
])(
  "with %s, the jobs, stores, application's databases, imports and backups all connect",
  async (parameters, more, warns) => {
    const DATABASE_URL = urlOf('localhost', parameters);
    const settings = { DATABASE_URL, TENANTRY_MASTER_KEY: MASTER_KEY, TENANTRY_ADMIN_KEY: ADMIN_KEY, ...more };
    const started = launch({ ...settings, TENANTRY_ALLOW_PRIVATE_URLS: 'true' });
    const url = await started.ready();
    await (await newTenant(url, { isolationLevel: 'dedicated_database' })).scim.user();

    const platform = client(`${url}/api/v1`, ADMIN_KEY);
    const name = `db${Date.now()}`;
    const { connectionString } = await created(platform.post('/databases', { name }));
    expect(connectionString).not.toMatch(/timeout|binary|pgbouncer/);
    const env = { PGSSLROOTCERT: ROOT };
    execSync(`${postgresProgram('psql')} '${connectionString}' -c 'CREATE TABLE notes (id int PRIMARY KEY)'`, { env });
    await created(platform.post('/blueprints', { name }));
    await created(platform.post(`/blueprints/${name}/versions`, { sourceUrl: connectionString }));
    await commandIn(folder(), settings).json('backup file');
    await ok(client(url).get('/readyz'));
    const { stdout, stderr } = await started.stop();
    expect(/DATABASE_URL is not verified.*verify-full/.test(stdout)).toBe(warns);
    expect(stdout + stderr).not.toContain('w#rd');
  },
);

test('a stalled event loop is not taken for a server that does not answer', async () => {
  const asking = query(withoutTls.url, 'SELECT 1 AS one');
  await new Promise(setImmediate);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5500);
  expect(await asking).toEqual([{ one: 1 }]);
}, 30_000);
