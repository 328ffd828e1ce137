import { mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { messageOf, StartError } from '../core/index.js';
import { entriesOf, foldersToSearch, inspectFolder, type Binaries, type Program } from './installed.js';
import { SOURCES, type Source, type Versions } from './sources.js';

export interface Need extends Versions {
  programs: [Program, ...Program[]];
  /** `TENANTRY_POSTGRES_BIN`. */
  given: string | undefined;
  /** What needs them, as the start of a sentence. */
  neededBy: string;
  /** What else the user could do. */
  otherwise: string;
}

/** Takes the first of: the given folder, what is installed, what was fetched before, and what can be fetched. */
export async function findBinaries(need: Need): Promise<Binaries> {
  const suiting = (folder: string): Binaries | undefined => {
    const found = inspectFolder(folder, need.programs);
    return found && found.major >= need.oldest && found.major <= need.newest ? found : undefined;
  };
  if (need.given)
    return suiting(resolve(need.given)) ?? suiting(resolve(need.given, 'bin')) ?? refuseGiven(need, need.given);

  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'tenantry');
  for (const folder of [
    ...foldersToSearch(),
    ...entriesOf(cache, /^postgresql-\d+$/)
      .sort()
      .reverse(),
  ]) {
    const found = suiting(folder);
    if (found) return found;
  }
  for (const source of SOURCES.filter((each) => each.isAvailable())) {
    console.error(`Fetching PostgreSQL ${nameOf(need)} from ${source.name} into ${cache}. This is done once.`);
    try {
      return await fetchInto(cache, source, need, suiting);
    } catch (error) {
      console.error(`PostgreSQL did not come from ${source.name}: ${messageOf(error).trim()}.`);
    }
  }
  const suffix = need.oldest === need.newest ? `-${need.oldest}` : '';
  throw new StartError(
    [
      `${need.neededBy} needs PostgreSQL ${nameOf(need)}, which is not installed and could not be fetched.`,
      `Install it (apt install postgresql${suffix}, or brew install postgresql${suffix.replace('-', '@')}), or install micromamba and it is fetched.`,
      `Or set TENANTRY_POSTGRES_BIN to the folder of its programs. ${need.otherwise}`.trim(),
    ].join('\n'),
  );
}

/** Only the link makes a fetch count, so one that is cut short or that races with another does no harm. */
async function fetchInto(
  cache: string,
  source: Source,
  versions: Versions,
  suiting: (folder: string) => Binaries | undefined,
): Promise<Binaries> {
  mkdirSync(cache, { recursive: true });
  const into = mkdtempSync(join(cache, 'files-'));
  try {
    const found = suiting(await source.fetch(versions, into));
    if (!found) throw new Error('what it brought does not run');
    symlinkSync(found.folder, join(into, 'link'));
    renameSync(join(into, 'link'), join(cache, `postgresql-${found.major}`));
    return found;
  } catch (error) {
    rmSync(into, { recursive: true, force: true });
    throw error;
  }
}

function refuseGiven(need: Need, given: string): never {
  const found = inspectFolder(given, need.programs);
  const problem = found ? `has PostgreSQL ${found.major}` : `has no working ${need.programs.join(', ')}`;
  const advice = `Name the folder of that version's programs, or unset it. ${need.otherwise}`;
  throw new StartError(
    `${need.neededBy} needs PostgreSQL ${nameOf(need)}, and TENANTRY_POSTGRES_BIN ${problem}. ${advice}`.trim(),
  );
}

function nameOf({ oldest, newest }: Versions): string {
  return oldest === newest ? String(oldest) : `${oldest} or newer`;
}
