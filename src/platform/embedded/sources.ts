// Where PostgreSQL is fetched from when none is installed. None of these needs root.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { entriesOf, isOnPath } from './installed.js';

/** What is fetched when any version will do. */
const PREFERRED_MAJOR = 18;
/** Debian's server depends on these for JIT compilation and for its own scripts. We use neither. */
const UNNEEDED_LIBRARIES = /^lib(llvm|z3|perl|gdbm|.*-perl$)/;

export interface Versions {
  oldest: number;
  newest: number;
}

export interface Source {
  name: string;
  isAvailable(): boolean;
  /** Fetches into an empty folder, and returns the folder of the programs. */
  fetch(versions: Versions, into: string): Promise<string>;
}

const condaProgram = (): string | undefined => ['micromamba', 'mamba', 'conda'].find(isOnPath);

export const SOURCES: Source[] = [
  { name: 'conda-forge', isAvailable: () => condaProgram() !== undefined, fetch: fetchFromCondaForge },
  { name: "this system's packages", isAvailable: () => ['apt-get', 'dpkg-deb'].every(isOnPath), fetch: fetchWithApt },
  { name: 'Homebrew', isAvailable: () => isOnPath('brew'), fetch: fetchWithHomebrew },
];

function preferredOf({ oldest, newest }: Versions): number {
  return Math.min(Math.max(PREFERRED_MAJOR, oldest), newest);
}

async function fetchFromCondaForge(versions: Versions, into: string): Promise<string> {
  const prefix = join(into, 'conda');
  const from = ['--override-channels', '--channel', 'conda-forge', `postgresql=${preferredOf(versions)}`];
  await runAloud(condaProgram() ?? 'conda', ['create', '--yes', '--prefix', prefix, ...from]);
  return join(prefix, 'bin');
}

/** apt gets package lists of its own, since the system's may be missing or stale, and only root can renew those. */
async function fetchWithApt({ oldest, newest }: Versions, into: string): Promise<string> {
  const state = join(into, 'apt');
  for (const folder of ['lists/partial', 'archives/partial']) mkdirSync(join(state, folder), { recursive: true });
  const settings = [
    `Dir::State::Lists=${state}/lists`,
    `Dir::Cache=${state}`,
    'Debug::NoLocking=true',
    'APT::Sandbox::User=root',
  ];
  const own = settings.flatMap((setting) => ['-o', setting]);
  await runAloud('apt-get', [...own, 'update']);

  const names = await outputOf('apt-cache', [...own, 'pkgnames', 'postgresql-']);
  const offered = [...names.matchAll(/^postgresql-(\d+)$/gm)].map(([, major]) => Number(major));
  const major = Math.max(...offered.filter((each) => each >= oldest && each <= newest));
  if (!offered.includes(major))
    throw new Error(`they have only PostgreSQL ${offered.join(', ') || 'under another name'}`);

  const wanted = [`postgresql-${major}`, `postgresql-client-${major}`];
  const plan = await outputOf('apt-get', [...own, 'install', '--simulate', '--no-install-recommends', ...wanted]);
  const missing = [...plan.matchAll(/^Inst (lib\S+)/gm)].map(([, name = '']) => name);
  const libraries = missing.filter((name) => !UNNEEDED_LIBRARIES.test(name));
  await runAloud('apt-get', [...own, 'download', ...wanted, ...libraries], state);
  for (const file of entriesOf(state, /\.deb$/)) await outputOf('dpkg-deb', ['--extract', file, into]);
  rmSync(state, { recursive: true });
  return join(into, `usr/lib/postgresql/${major}/bin`);
}

async function fetchWithHomebrew(versions: Versions): Promise<string> {
  const formula = `postgresql@${preferredOf(versions)}`;
  await runAloud('brew', ['install', formula]);
  return join((await outputOf('brew', ['--prefix', formula])).trim(), 'bin');
}

/** The program's own output is the progress that the user sees. */
async function runAloud(program: string, args: string[], cwd?: string): Promise<void> {
  const [status] = await once(spawn(program, args, { cwd, stdio: ['ignore', 2, 2] }), 'exit');
  if (status !== 0) throw new Error(`${program} failed`);
}

async function outputOf(program: string, args: string[]): Promise<string> {
  return (await promisify(execFile)(program, args, { env: { ...process.env, LC_ALL: 'C' } })).stdout;
}
