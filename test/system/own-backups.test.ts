// Backups by other means than `tenantry backup`.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import { ADMIN_KEY, client, created } from '../support/client.js';
import { commandIn } from '../support/command.js';
import { query } from '../support/database.js';
import { useProcesses } from '../support/process.js';
import { postgresProgram, useServers } from '../support/servers.js';
import { LEVELS, MASTER_KEY, startInstance } from '../support/service.js';
import { expectAccessEnded, expectWhole, FIXTURE_SETTINGS, makeUpgradeFixture } from '../support/upgrade-fixture.js';

const servers = useServers();
const { folder } = useProcesses();
const settingsFor = ({ ownUrl }) => ({ ...FIXTURE_SETTINGS, DATABASE_URL: ownUrl });
const run = (program, args, input = undefined) =>
  execFileSync(postgresProgram(program), args, { input, maxBuffer: 2 ** 26, stdio: 'pipe', encoding: 'utf8' });

async function fill(settings, levels, whileServing = async () => {}) {
  let instance = await startInstance(settings);
  try {
    const fixture = await makeUpgradeFixture(instance.url, levels, async () => {
      await instance.stop();
      return (instance = await startInstance(settings)).url;
    });
    return { fixture, outcome: await whileServing(instance.url) };
  } finally {
    await instance.stop();
  }
}

async function expectToOpen(settings, fixture) {
  const instance = await startInstance(settings);
  await expectWhole(instance.url, fixture).finally(instance.stop);
}

test('pg_dumpall of a running service restores whole on a new server, with its master key and no other', async () => {
  const old = await servers.withLogin();
  const replacement = await servers.postgres();
  const { fixture, outcome } = await fill(settingsFor(old), LEVELS, async (url) => {
    const { connectionString } = await created(
      client(`${url}/api/v1`, ADMIN_KEY).post('/databases', { name: 'ledger' }),
    );
    await query(connectionString, 'CREATE TABLE sums AS SELECT 42 AS total');
    return { connectionString, dump: run('pg_dumpall', ['--dbname', old.url]) };
  });
  await old.stop();
  run('psql', ['--quiet', '--dbname', replacement.url], outcome.dump);

  const settings = settingsFor(replacement);
  await expect(startInstance({ ...settings, TENANTRY_MASTER_KEY: 'x'.repeat(32) })).rejects.toThrow(/master key/i);
  await expectToOpen(settings, fixture);
  const moved = outcome.connectionString.replace(`:${old.port}/`, `:${replacement.port}/`);
  expect(await query(moved, 'SELECT total FROM sums')).toEqual([{ total: 42 }]);
  await expect(query(moved.replace(/\w+$/, 'tenantry'), 'SELECT')).rejects.toThrow(/permission denied/);

  const { json } = commandIn(folder(), { ...settings, TENANTRY_MASTER_KEY: MASTER_KEY });
  expect(await json('after-restore --yes')).toMatchObject({ tenants: 3, sessionsEnded: 12 });
  const instance = await startInstance(settings);
  await expectAccessEnded(instance.url, fixture).finally(instance.stop);
}, 120_000);

test('a copy of the stopped data folder holds the database and the master key', async () => {
  const original = folder();
  const copy = folder();
  const embedded = (path) => ({ ...FIXTURE_SETTINGS, TENANTRY_DATA_DIR: path, TENANTRY_MASTER_KEY: '' });
  const { fixture } = await fill(embedded(original), LEVELS);
  execFileSync('cp', ['-a', `${original}/.`, copy]);
  await expectToOpen(embedded(copy), fixture);
}, 120_000);

// KEEP_DUMP=test/upgrade/<version> writes this version's dump, to which test/upgrade holds all later ones.
test('pg_dump of the main database restores whole for another owner', async () => {
  const old = await servers.withLogin();
  const replacement = await servers.withLogin();
  const { fixture } = await fill(settingsFor(old), LEVELS.slice(0, 2));
  const options = ['--inserts', '--no-owner', '--exclude-table-data=tenantry.job_workers'];
  const dump = run('pg_dump', [...options, old.url.replace(/postgres$/, 'tenantry')]).replace(
    /^\\(un)?restrict .*/gm,
    '',
  );
  await query(settingsFor(replacement).DATABASE_URL, dump);
  await expectToOpen(settingsFor(replacement), fixture);
  if (process.env.KEEP_DUMP)
    writeFileSync(`${process.env.KEEP_DUMP}.json.gz`, gzipSync(JSON.stringify({ dump, fixture })));
}, 120_000);
