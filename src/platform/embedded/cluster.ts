import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { messageOf, StartError } from '../core/index.js';
import { OLDEST_VERSION } from '../database/index.js';
import type { DataFolder } from '../environment/index.js';
import { findBinaries } from './binaries.js';
import { programsIn, type Programs } from './programs.js';

export const SUPERUSER = 'tenantry';
export const PASSWORD_FILE = 'postgres.password';
const PORT_FILE = 'postgres.port';
const LOG_FILE = 'postgres.log';
const STOCK_FILE = 'tenantry.stock';
const SETTINGS = [
  'listen_addresses=127.0.0.1',
  'unix_socket_directories=',
  'max_connections=200',
  'jit=off',
  'log_error_verbosity=terse',
];

/** The embedded PostgreSQL's files and its process. */
export class Cluster {
  private readonly directory: string;

  /** A cluster that exists opens only with the major version that made it. Nothing is written until that is found. */
  static async in(folder: DataFolder, given: string | undefined): Promise<Cluster> {
    const major = Number(folder.read(join('postgres', 'PG_VERSION')));
    const need = major
      ? { oldest: major, newest: major, neededBy: `The data in ${folder.path}`, otherwise: 'The data was not touched.' }
      : { oldest: OLDEST_VERSION, newest: Infinity, neededBy: 'Tenantry', otherwise: 'Or set DATABASE_URL.' };
    const binaries = await findBinaries({ ...need, given, programs: ['postgres', 'initdb', 'pg_ctl'] });
    return new Cluster(folder, programsIn(binaries));
  }

  private constructor(
    private readonly folder: DataFolder,
    private readonly programs: Programs,
  ) {
    this.directory = folder.resolve('postgres');
  }

  /** False for a cluster that version 0.1.0 made, until its marks have been cleared. */
  get isStock(): boolean {
    return existsSync(join(this.directory, STOCK_FILE));
  }

  markStock(directory = this.directory): void {
    writeFileSync(join(directory, STOCK_FILE), '', { mode: 0o600 });
  }

  /** Created in a temporary folder and then renamed, so that a crash never leaves a half-initialized cluster. */
  async createIfMissing(): Promise<void> {
    if (existsSync(this.directory)) return;
    const temporary = mkdtempSync(`${this.directory}.draft-`);
    try {
      this.programs.chown(temporary);
      await this.run('initdb', [
        `--pgdata=${temporary}`,
        `--username=${SUPERUSER}`,
        `--pwfile=${this.folder.resolve(PASSWORD_FILE)}`,
        '--auth=scram-sha-256',
        '--encoding=UTF8',
        // Sorting by code point never changes with the system's libraries, which would corrupt indexes.
        '--locale=C',
        `--lc-ctype=${process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8'}`,
      ]);
      this.markStock(temporary);
      renameSync(temporary, this.directory);
    } catch (error) {
      // Another process created it first.
      if (existsSync(this.directory)) return;
      throw new StartError(`The embedded PostgreSQL could not be created: ${lastLine(messageOf(error))}`);
    } finally {
      rmSync(temporary, { recursive: true, force: true });
    }
  }

  /** The port of the server that runs on this cluster, if one does. */
  runningPort(): number | undefined {
    const [pid, , , port] = this.folder.read(join('postgres', 'postmaster.pid'))?.split('\n') ?? [];
    return pid && isPostgres(Number(pid)) ? Number(port) : undefined;
  }

  /** Detached, so that Ctrl-C reaches Tenantry alone and requests can drain before the database stops. */
  async launch(): Promise<ChildProcess> {
    // Applications hold connection strings to their databases, so the port stays the same whenever it can.
    const port = await freePort(Number(this.folder.read(PORT_FILE) ?? 0)).catch(() => freePort());
    writeFileSync(this.folder.resolve(PORT_FILE), `${port}\n`, { mode: 0o600 });
    this.programs.chown(this.directory);
    // After a crash the pid in this file may have gone to another process, and PostgreSQL would then refuse to start.
    if (this.runningPort() === undefined) rmSync(join(this.directory, 'postmaster.pid'), { force: true });
    const args = ['-D', this.directory, ...[`port=${port}`, ...SETTINGS].map((setting) => `--${setting}`)];
    // The last log may say why the server died.
    if (this.folder.has(LOG_FILE)) renameSync(this.folder.resolve(LOG_FILE), this.folder.resolve(`${LOG_FILE}.old`));
    const log = openSync(this.folder.resolve(LOG_FILE), 'w', 0o600);
    const child = spawn(...this.programs.command('postgres', args), {
      ...this.programs.options,
      detached: true,
      stdio: ['ignore', log, log],
    });
    closeSync(log);
    await once(child, 'spawn');
    child.unref();
    return child;
  }

  async stop(): Promise<void> {
    if (this.runningPort() !== undefined) await this.run('pg_ctl', ['stop', '-D', this.directory, '--mode=fast']);
  }

  lastError(): string {
    const log = this.folder.read(LOG_FILE) ?? '';
    return /(?:FATAL|PANIC):\s*(.*)/.exec(log)?.[1] ?? lastLine(log);
  }

  private async run(program: 'initdb' | 'pg_ctl', args: string[]): Promise<void> {
    await promisify(execFile)(...this.programs.command(program, args), this.programs.options);
  }
}

function isPostgres(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes('/postgres\0');
  } catch {
    return false;
  }
}

export async function freePort(wanted = 0): Promise<number> {
  const probe = createServer().listen(wanted, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

function lastLine(text: string): string {
  return text.trim().split('\n').at(-1) ?? '';
}
