// Some of these fetch PostgreSQL: version 18 for the data folder of 0.1.0, and Debian's packages.
import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from '@jest/globals';
import { ADMIN_KEY, client, created, newTenant, ok } from '../support/client.js';
import { commandIn, TENANTRY } from '../support/command.js';
import { eventually, query } from '../support/database.js';
import { useProcesses } from '../support/process.js';
import { postgresProgram, useServers } from '../support/servers.js';
import { MASTER_KEY, startInstance } from '../support/service.js';
import { expectAccessEnded, expectWhole, FIXTURE_SETTINGS } from '../support/upgrade-fixture.js';

const MINUTES = 60_000;
const servers = useServers();
const { launch, folder } = useProcesses();
const KEY = { TENANTRY_ADMIN_KEY: ADMIN_KEY };

function folderOfFirstRelease() {
  const cwd = folder();
  execFileSync('tar', ['-xJf', 'test/upgrade/0.1.0.data-folder.tar.xz', '--no-same-owner', '-C', cwd]);
  const settings = { ...FIXTURE_SETTINGS, TENANTRY_DATA_DIR: join(cwd, 'data'), TENANTRY_MASTER_KEY: MASTER_KEY };
  return { cwd, settings, fixture: JSON.parse(readFileSync(join(cwd, 'fixture.json'), 'utf8')) };
}

/** Starts as on a machine that has no PostgreSQL, and of the programs that could fetch one only these. */
function launchBare(fetchers, settings = {}, options = {}) {
  const bin = folder();
  const isHidden = (name) =>
    /^(pg_|postgres|initdb|apt-get$|micromamba|mamba|conda|brew)/.test(name) && !fetchers.includes(name);
  for (const name of readdirSync('/usr/bin')) if (!isHidden(name)) symlinkSync(join('/usr/bin', name), join(bin, name));
  const hiding = `mount -t tmpfs none /usr/lib/postgresql && PATH=${bin}:$STAND_INS exec "$@"`;
  const unshare = ['unshare', '--mount', ...(process.getuid() === 0 ? [] : ['--map-root-user'])];
  const command = [...unshare, 'sh', '-c', hiding, 'sh', ...TENANTRY, 'serve'];
  return launch({ ...KEY, XDG_CACHE_HOME: folder(), STAND_INS: bin, ...settings }, { command, ...options });
}

async function expectUnicode(started) {
  const platform = client(`${await started.ready()}/api/v1`, ADMIN_KEY);
  const { connectionString } = await created(platform.post('/databases', { name: `db${Date.now()}` }));
  expect(await query(connectionString, `SELECT lower('ÄΩ'), 'ÉCOLE' ILIKE 'école' AS alike`)).toEqual([
    { lower: 'äω', alike: true },
  ]);
}

test(
  "with no PostgreSQL installed, the system's packages are unpacked once, and the new cluster knows Unicode",
  async () => {
    const settings = { XDG_CACHE_HOME: folder() };
    const cwd = folder();
    const first = launchBare(['apt-get'], settings, { cwd });
    await expectUnicode(first);
    expect((await first.stop()).stderr).toMatch(/^Fetching PostgreSQL 15 or newer from this system's packages/);
    const second = launchBare([], settings, { cwd });
    await expectUnicode(second);
    expect(second.output.stderr).not.toContain('Fetching');
  },
  5 * MINUTES,
);

test('a source that fails gives way to the next, which here is a stand-in for Homebrew', async () => {
  const STAND_INS = folder();
  const keg = folder();
  execFileSync('mkdir', ['-p', join(keg, 'usr/lib'), join(keg, 'usr/share')]);
  execFileSync('cp', ['-a', '/usr/lib/postgresql', join(keg, 'usr/lib')]);
  symlinkSync('/usr/share/postgresql', join(keg, 'usr/share/postgresql'));
  const scripts = {
    micromamba: 'exit 1',
    brew: `[ "$1" = install ] || echo ${keg}${dirname(dirname(postgresProgram('initdb')))}`,
  };
  for (const [name, line] of Object.entries(scripts))
    writeFileSync(join(STAND_INS, name), `#!/bin/sh\n${line}\n`, { mode: 0o755 });
  chmodSync(keg, 0o755);
  const started = launchBare([], { STAND_INS });
  await started.ready();
  expect(started.output.stderr).toMatch(/from conda-forge[^]*micromamba failed[^]*from Homebrew/);
});

test('with no way to get PostgreSQL, three lines say what to install', async () => {
  const cwd = folder();
  const { code, stderr } = await launchBare([], {}, { cwd }).ended;
  expect(stderr.trim().split('\n')).toEqual([
    expect.stringMatching(/needs PostgreSQL 15 or newer/),
    expect.stringMatching(/apt install postgresql/),
    expect.stringMatching(/TENANTRY_POSTGRES_BIN.*DATABASE_URL/),
  ]);
  expect(code).toBe(1);
  expect(existsSync(join(cwd, '.tenantry/postgres'))).toBe(false);
});

test('a data folder of 0.1.0 is not touched where its version cannot be had', async () => {
  const { cwd, settings } = folderOfFirstRelease();
  const listing = () => execFileSync('find', [cwd, '-printf', '%p %s %T@ %u\n'], { encoding: 'utf8' });
  const before = listing();
  expect((await launchBare([], settings).ended).stderr).toMatch(/needs PostgreSQL 18,[^]*postgresql-18[^]*not touched/);
  const given = { ...settings, TENANTRY_POSTGRES_BIN: folder() };
  expect((await launch(given).ended).stderr).toMatch(/needs PostgreSQL 18, and TENANTRY_POSTGRES_BIN has no working/);
  expect(listing()).toBe(before);
});

test(
  'a data folder of 0.1.0 opens whole, and its backup from before the upgrade restores on a server of its own',
  async () => {
    const { cwd, settings, fixture } = folderOfFirstRelease();
    const { XDG_CACHE_HOME = join(process.env.HOME, '.cache') } = process.env;
    expect(
      await commandIn(cwd, { ...settings, XDG_CACHE_HOME, HOME: process.env.HOME }).json('backup before'),
    ).toMatchObject({ tenants: 3 });

    const instance = await startInstance(settings);
    try {
      await expectWhole(instance.url, fixture);
      const read = (name) => readFileSync(join(settings.TENANTRY_DATA_DIR, name), 'utf8').trim();
      const urlOf = (name) =>
        `postgres://tenantry:${read('postgres.password')}@127.0.0.1:${read('postgres.port')}/${name}`;
      await created(client(instance.url, ADMIN_KEY).post('/api/v1/databases', { name: 'new' }));
      const options = new Set();
      for (const { datname } of await query(urlOf('postgres'), 'SELECT datname FROM pg_database WHERE datallowconn'))
        for (const { option } of await query(urlOf(datname), 'SELECT unnest(attoptions) AS option FROM pg_attribute'))
          options.add(option);
      expect([...options].sort()).toEqual(['n_distinct=1', 'n_distinct=7']);
    } finally {
      await instance.stop();
    }

    const real = { ...settings, DATABASE_URL: (await servers.withLogin()).ownUrl };
    await commandIn(cwd, real).json('restore before');
    const restored = await startInstance(real);
    try {
      await expectAccessEnded(restored.url, fixture);
      const [{ connectionString }] = (await ok(client(restored.url, ADMIN_KEY).get('/api/v1/databases'))).data;
      expect(await query(connectionString, 'SELECT * FROM sums, totals')).toEqual([{ total: 42, sum: '42' }]);
    } finally {
      await restored.stop();
    }
  },
  10 * MINUTES,
);

test('a backup beside the running service restores into a new data folder', async () => {
  const [cwd, next] = [folder(), folder()];
  const url = await launch(KEY, { cwd }).ready();
  const acme = await newTenant(url);
  const user = await acme.scim.user();
  const shared = { HOME: process.env.HOME };
  const { path } = await commandIn(cwd, shared).json('backup nightly');
  await ok(client(url).get('/readyz'));
  expect((await commandIn(next, shared).run(`restore ${path}`)).stderr).toMatch(/TENANTRY_MASTER_KEY.*master.key/);
  mkdirSync(join(next, '.tenantry'));
  writeFileSync(join(next, '.tenantry/master.key'), readFileSync(join(cwd, '.tenantry/master.key')));
  await commandIn(next, shared).json(`restore ${path}`);
  await ok(client(await launch(KEY, { cwd: next }).ready(), acme.apiKey).get(`/api/v1/users/${user.id}`));
});

test('a server that dies is started again, and the service ends if it cannot be', async () => {
  const cwd = folder();
  const started = launch(KEY, { cwd });
  const acme = await newTenant(await started.ready());
  const user = await acme.scim.user();
  const data = join(cwd, '.tenantry/postgres');
  const pid = () => parseInt(readFileSync(join(data, 'postmaster.pid'), 'utf8'));
  for (const signal of ['SIGKILL', 'SIGINT']) {
    const dead = pid();
    process.kill(dead, signal);
    await eventually(
      async () =>
        existsSync(join(data, 'postmaster.pid')) &&
        pid() !== dead &&
        (await acme.scim.get(`/Users/${user.id}`)).status === 200,
    );
    await eventually(async () => /Another Tenantry is using/.test((await launch({}, { cwd }).ended).stderr));
  }
  renameSync(join(data, 'postgresql.conf'), join(data, 'elsewhere.conf'));
  process.kill(pid(), 'SIGKILL');
  const { code, stdout } = await started.ended;
  expect(stdout).toMatch(/The embedded PostgreSQL died.*postgresql.conf/);
  expect(code).toBe(1);
}, 120_000);
