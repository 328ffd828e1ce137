import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { randomSecret } from '../../src/platform/crypto/index.js';
import { withConnection, withDatabaseName } from '../../src/platform/database/index.js';
import { caller, scimCaller, type Call } from '../http.js';

const PORT = Number(process.env.BENCH_PORT ?? 4610);
const PEERS = resolve('node_modules/.cache/tenantry-peers');

export interface Tenantry {
  url: string;
  databaseUrl: string;
  pid: number;
  platformKey: string;
  masterKey: string;
  platform: Call;
  newTenant(): Promise<{ id: string; code: string; apiKey: string; api: Call; scim: Call }>;
}

/** The peers are not this project's dependencies. They are installed apart, the first time that they are needed. */
export function installPeers(): void {
  cpSync('scripts/bench/peers', PEERS, { recursive: true });
  if (existsSync(join(PEERS, 'installed'))) return;
  execSync('npm install --ignore-scripts --no-audit --no-fund', { cwd: PEERS, stdio: ['ignore', 2, 2] });
  writeFileSync(join(PEERS, 'installed'), '');
}

export function withPeer<Result>(
  postgresUrl: string,
  name: string,
  work: (scim: Call) => Promise<Result>,
): Promise<Result> {
  return withServer(postgresUrl, [join(PEERS, `${name}.js`)], {}, (line) => {
    const { url, token } = JSON.parse(line) as { url: string; token: string };
    return work(scimCaller(url, token));
  });
}

/** Tenantry as shipped, with row security, events, the request log and the log of requests all on. */
export function withTenantry<Result>(
  postgresUrl: string,
  work: (tenantry: Tenantry) => Promise<Result>,
  { isSecond = false } = {},
): Promise<Result> {
  const port = PORT + Number(isSecond);
  const url = `http://127.0.0.1:${port}`;
  const settings = {
    PORT: String(port),
    TENANTRY_ADMIN_KEY: randomSecret(),
    TENANTRY_MASTER_KEY: randomSecret(),
    TENANTRY_ALLOW_PRIVATE_URLS: 'true',
  };
  const platform = caller(`${url}/api/v1`, settings.TENANTRY_ADMIN_KEY);
  const newTenant: Tenantry['newTenant'] = async () => {
    const { tenant, apiKey } = await platform<{ tenant: { id: string; code: string }; apiKey: string }>(
      'POST',
      '/tenants',
      { name: 'Bench' },
    );
    const api = caller(`${url}/api/v1`, apiKey);
    const { token } = await api<{ token: string }>('POST', '/scim-tokens', { name: 'Bench' });
    return { ...tenant, apiKey, api, scim: scimCaller(`${url}/scim/v2`, token) };
  };
  return withServer(postgresUrl, [resolve('dist/src/main.js'), 'serve'], settings, (_, databaseUrl, pid) =>
    work({
      url,
      databaseUrl,
      pid,
      platformKey: settings.TENANTRY_ADMIN_KEY,
      masterKey: settings.TENANTRY_MASTER_KEY,
      platform,
      newTenant,
    }),
  );
}

/** Runs a server on a new database. It is ready when it has printed a line. */
async function withServer<Result>(
  postgresUrl: string,
  args: string[],
  settings: Record<string, string>,
  work: (firstLine: string, databaseUrl: string, pid: number) => Promise<Result>,
): Promise<Result> {
  const database = `bench_${Date.now()}`;
  const databaseUrl = withDatabaseName(postgresUrl, database);
  await withConnection(postgresUrl, (admin) => admin.query(`CREATE DATABASE ${database}`));
  const env = {
    PATH: process.env.PATH,
    PORT: String(PORT),
    ...settings,
    NODE_ENV: 'production',
    DATABASE_URL: databaseUrl,
  };
  // Away from the project's folder, so that its .env is not read.
  const server = spawn(process.execPath, args, { cwd: 'dist', env, stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(server, 'exit');
  try {
    const lines = createInterface(server.stdout);
    const [line] = (await once(lines, 'line', { signal: AbortSignal.timeout(60_000) })) as [string];
    lines.close();
    server.stdout.resume();
    return await work(line, databaseUrl, server.pid ?? 0);
  } finally {
    server.kill();
    await exited;
    await withConnection(postgresUrl, (admin) => admin.query(`DROP DATABASE ${database} WITH (FORCE)`));
  }
}
