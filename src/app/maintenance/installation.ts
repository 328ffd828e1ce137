import { Vault } from '../../platform/crypto/index.js';
import { DataFolder, MASTER_KEY_FILE, readEnvironment } from '../../platform/environment/index.js';
import { createLog } from '../../platform/log/index.js';
import { readConfig, type Config } from '../settings/index.js';
import { openDatabases, type Databases } from '../wiring/index.js';

/** The Tenantry installation that the current folder's settings describe. */
export interface Installation {
  config: Config;
  folder: DataFolder;
  vault: Vault;
}

export function findInstallation(): Installation {
  const config = readConfig(readEnvironment());
  const folder = new DataFolder(config.TENANTRY_DATA_DIR);
  const masterKey = config.TENANTRY_MASTER_KEY ?? folder.read(MASTER_KEY_FILE);
  if (!masterKey || (!config.DATABASE_URL && !folder.has('postgres'))) {
    throw new Error(`There is no Tenantry in ${folder.path}. Run this in the service's folder, with its settings.`);
  }
  return { config, folder, vault: new Vault(masterKey) };
}

export async function withDatabases<Result>(
  config: Config,
  options: { vault: Vault; allowAttach?: boolean },
  work: (databases: Databases) => Promise<Result>,
): Promise<Result> {
  const cleanups: (() => Promise<void>)[] = [];
  try {
    return await work(
      await openDatabases(config, { ...options, log: createLog('silent') }, (cleanup) => cleanups.unshift(cleanup)),
    );
  } finally {
    for (const cleanup of cleanups) await cleanup();
  }
}
