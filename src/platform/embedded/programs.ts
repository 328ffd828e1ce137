import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { StartError } from '../core/index.js';
import type { Binaries, Program } from './installed.js';

const NOBODY = 65534;

/** Runs PostgreSQL's programs as a user other than root, which they require. */
export interface Programs {
  command(program: Program, args: string[]): [string, string[]];
  options: { env: NodeJS.ProcessEnv };
  /** Gives a path to that user, since PostgreSQL must own its data directory. */
  chown(path: string): void;
}

interface Launcher {
  prefix: string[];
  owner?: number;
}

/**
 * PostgreSQL refuses to run as root, but another account cannot enter a folder such as root's home. Each launcher
 * changes the user id and keeps root's file access. Containers usually forbid `unshare` and allow `setpriv`.
 */
const ROOT_LAUNCHERS: Launcher[] = [
  { prefix: ['unshare', '--user', '--map-user=1000', '--map-group=1000'], owner: 0 },
  {
    prefix: [
      'setpriv',
      `--reuid=${NOBODY}`,
      `--regid=${NOBODY}`,
      '--clear-groups',
      '--securebits=+no_setuid_fixup',
      '--inh-caps=+dac_override',
      '--ambient-caps=+dac_override',
    ],
    owner: NOBODY,
  },
];

export function programsIn(binaries: Binaries): Programs {
  if (process.getuid?.() !== 0) return programsOf(binaries, { prefix: [] });
  const usable = ROOT_LAUNCHERS.map((launcher) => programsOf(binaries, launcher)).find(
    (programs) => spawnSync(...programs.command('postgres', ['--version']), programs.options).status === 0,
  );
  if (usable) return usable;
  throw new StartError(
    'The embedded PostgreSQL cannot run as root here, as neither unshare nor setpriv works: ' +
      'install util-linux, run Tenantry as an ordinary user, or set DATABASE_URL.',
  );
}

function programsOf({ folder, environment }: Binaries, { prefix, owner }: Launcher): Programs {
  return {
    command(program, args) {
      const [first = '', ...rest] = [...prefix, join(folder, program), ...args];
      return [first, rest];
    },
    options: { env: environment },
    chown(path) {
      if (owner !== undefined) execFileSync('chown', ['-R', `${owner}:${owner}`, path]);
    },
  };
}
