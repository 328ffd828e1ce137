// Debian's PostgreSQL, PgBouncer and Redis, each on loopback with a folder of its own, for tests that stop and start them.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from '@jest/globals';
import { eventually, query } from './database.js';
import { freePort } from './process.js';

const NOBODY = 65534;
/** Neither PostgreSQL nor PgBouncer runs as root. */
const ACCOUNT = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};

export function postgresProgram(name) {
  const newest = Math.max(...readdirSync('/usr/lib/postgresql').map(Number));
  return `/usr/lib/postgresql/${newest}/bin/${name}`;
}

const answers = (url) => () => query(url, 'SELECT 1').catch(() => false);

const listens = (port) => () =>
  new Promise((resolve) => {
    const probe = connect(port, '127.0.0.1', () => resolve(probe.destroy())).on('error', () => resolve(false));
  });

export function useServers() {
  const cleanups = [];
  afterAll(async () => {
    for (const undo of cleanups) await undo();
  });

  function folder() {
    const path = mkdtempSync(join(tmpdir(), 'tenantry-server-'));
    if (ACCOUNT.uid) chownSync(path, NOBODY, NOBODY);
    cleanups.unshift(() => rmSync(path, { recursive: true, force: true }));
    return path;
  }

  /** `stop` kills the server without a clean shutdown. */
  async function run([program, ...args], cwd, isReady, signal = 'SIGKILL') {
    let child, ended;
    const server = {
      async start() {
        child = spawn(program, args, { ...ACCOUNT, cwd, stdio: 'ignore' });
        await once(child, 'spawn');
        ended = once(child, 'exit');
        await eventually(isReady);
      },
      async stop() {
        child.kill(signal);
        await ended;
      },
    };
    cleanups.unshift(server.stop);
    await server.start();
    return server;
  }

  return {
    async postgres() {
      const cwd = folder();
      const port = await freePort();
      const options = ['--username=postgres', '--auth=trust', '--encoding=UTF8', '--locale=C', '--no-sync'];
      execFileSync(postgresProgram('initdb'), ['--pgdata=data', ...options], { ...ACCOUNT, cwd });
      const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
      const settings = [`--port=${port}`, '--listen_addresses=127.0.0.1', '--unix_socket_directories='];
      const command = [postgresProgram('postgres'), '-D', 'data', ...settings];
      return { url, port, ...(await run(command, cwd, answers(url), 'SIGQUIT')) };
    },

    async pgBouncer(postgresPort, user) {
      const cwd = folder();
      const port = await freePort();
      const settings = `[databases]
* = host=127.0.0.1 port=${postgresPort} user=${user}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 15
server_login_retry = 1
`;
      writeFileSync(join(cwd, 'pgbouncer.ini'), settings);
      return { port, ...(await run(['/usr/sbin/pgbouncer', 'pgbouncer.ini'], cwd, listens(port))) };
    },

    async redis() {
      const port = await freePort();
      const command = ['redis-server', '--bind', '127.0.0.1', '--port', String(port), '--save', ''];
      return { url: `redis://127.0.0.1:${port}`, ...(await run(command, folder(), listens(port))) };
    },

    /**
     * A TCP proxy to a port. `cut` drops the server's next response and then closes the connection, so that a commit
     * goes unacknowledged.
     */
    async tcpProxy(targetPort) {
      const links = new Set();
      const server = createServer({ noDelay: true }, (client) => {
        const upstream = connect({ port: targetPort, host: '127.0.0.1', noDelay: true });
        const link = {
          client,
          upstream,
          end: () => {
            links.delete(link);
            client.destroy();
            upstream.destroy();
          },
        };
        for (const socket of [client, upstream]) socket.on('error', link.end).on('close', link.end);
        client.pipe(upstream).pipe(client);
        links.add(link);
      });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      cleanups.unshift(() => {
        server.close();
        for (const { end } of links) end();
      });
      return {
        port: server.address().port,
        cut() {
          for (const { client, upstream, end } of links) upstream.unpipe(client).once('data', end).resume();
        },
      };
    },
  };
}
