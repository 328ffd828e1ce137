import { Vault } from '../../platform/crypto/index.js';
import { DataFolder, MASTER_KEY_FILE, readEnvironment } from '../../platform/environment/index.js';
import { createLog } from '../../platform/log/index.js';
import { readConfig, type Config } from '../settings/index.js';
import { openDatabases, type Databases, type OnStop } from '../wiring/index.js';

/** The Tenantry installation that the current folder's settings describe. */
export interface Installation {
  config: Config;
  folder: DataFolder;
  vault: Vault;
}

export const QUIET = createLog('silent');

function readSettings(): Omit<Installation, 'vault'> & { masterKey: string | undefined } {
  const config = readConfig(readEnvironment());
  const folder = new DataFolder(config.TENANTRY_DATA_DIR);
  return { config, folder, masterKey: config.TENANTRY_MASTER_KEY ?? folder.read(MASTER_KEY_FILE) };
}

export function findInstallation(): Installation {
  const { config, folder, masterKey } = readSettings();
  if (!masterKey || (!config.DATABASE_URL && !folder.has('postgres'))) {
    throw new Error(`There is no Tenantry in ${folder.path}. Run this in the service's folder, with its settings.`);
  }
  return { config, folder, vault: new Vault(masterKey) };
}

/** For an installation that is still to be made from a backup. */
export function findMasterKey(): Installation {
  const { config, folder, masterKey } = readSettings();
  if (masterKey) return { config, folder, vault: new Vault(masterKey) };
  throw new Error(
    `Set TENANTRY_MASTER_KEY to the backup's master key, or copy its ${MASTER_KEY_FILE} into ${folder.path}.`,
  );
}

export async function withCleanups<Result>(work: (onStop: OnStop) => Promise<Result>): Promise<Result> {
  const cleanups: (() => Promise<void>)[] = [];
  try {
    return await work((cleanup) => cleanups.unshift(cleanup));
  } finally {
    for (const cleanup of cleanups) await cleanup();
  }
}

export function withDatabases<Result>(
  config: Config,
  options: { vault: Vault; allowAttach?: boolean },
  work: (databases: Databases) => Promise<Result>,
): Promise<Result> {
  return withCleanups(async (onStop) => work(await openDatabases(config, { ...options, log: QUIET }, onStop)));
}
