// Finds the PostgreSQL programs that are on this machine already.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { basename, delimiter, dirname, join } from 'node:path';

/** Where Debian, Red Hat, Homebrew and Postgres.app keep a folder for each version, off the PATH. */
const USUAL_PLACES: [parent: string, name: RegExp][] = [
  ['/usr/lib/postgresql', /^\d+$/],
  ['/usr', /^pgsql-\d+$/],
  ['/usr/local', /^pgsql$/],
  ['/opt/homebrew/opt', /^postgresql@\d+$/],
  ['/usr/local/opt', /^postgresql@\d+$/],
  ['/home/linuxbrew/.linuxbrew/opt', /^postgresql@\d+$/],
  ['/Applications/Postgres.app/Contents/Versions', /^\d+$/],
];

export type Program = 'postgres' | 'initdb' | 'pg_ctl' | 'pg_dump';

/** A folder of PostgreSQL's programs. */
export interface Binaries {
  folder: string;
  major: number;
  /** What they need in order to run. */
  environment: NodeJS.ProcessEnv;
}

/** Undefined unless the folder has all of these programs, and they run. */
export function inspectFolder(path: string, programs: [Program, ...Program[]]): Binaries | undefined {
  if (!programs.every((program) => existsSync(join(path, program)))) return undefined;
  const folder = realpathSync(path);
  const environment = environmentFor(folder);
  const { stdout } = spawnSync(join(folder, programs[0]), ['--version'], { env: environment, encoding: 'utf8' });
  const major = Number(/\(PostgreSQL\) (\d+)/.exec(stdout ?? '')?.[1]);
  return major ? { folder, major, environment } : undefined;
}

/** Those on the PATH first, then the newest. */
export function foldersToSearch(): string[] {
  const usual = USUAL_PLACES.flatMap(([parent, name]) => entriesOf(parent, name).map((path) => join(path, 'bin')));
  return [...foldersOnPath(), ...usual.sort((first, second) => versionIn(second) - versionIn(first))];
}

export function isOnPath(program: string): boolean {
  return foldersOnPath().some((folder) => existsSync(join(folder, program)));
}

export function entriesOf(parent: string, name: RegExp): string[] {
  const names = existsSync(parent) ? readdirSync(parent) : [];
  return names.filter((each) => name.test(each)).map((each) => join(parent, each));
}

function foldersOnPath(): string[] {
  return (process.env.PATH ?? '').split(delimiter).filter(Boolean);
}

function versionIn(folder: string): number {
  return Number(/\d+$/.exec(basename(dirname(folder)))?.[0] ?? 0);
}

/** Debian's packages may have been unpacked below another root, together with the libraries that this machine lacks. */
function environmentFor(folder: string): NodeJS.ProcessEnv {
  // libpq's variables would send these programs elsewhere, and our secrets are none of their business.
  const { PATH, HOME, TZ, TMPDIR, LD_LIBRARY_PATH } = process.env;
  const root = /^(.+)\/usr\/lib\/postgresql\/\d+\/bin$/.exec(folder)?.[1];
  const unpacked = root ? ['usr/lib', 'lib'].flatMap((lib) => entriesOf(join(root, lib), /-linux-gnu/)) : [];
  const libraries = [...unpacked, ...(LD_LIBRARY_PATH ? [LD_LIBRARY_PATH] : [])].join(delimiter);
  return { PATH, HOME, TZ, TMPDIR, LC_ALL: 'C', LD_LIBRARY_PATH: libraries || undefined };
}
