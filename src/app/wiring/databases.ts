import { controlPlane } from '../../../migrations/planes.js';
import type { Vault } from '../../platform/crypto/index.js';
import {
  Database,
  inspectDatabase,
  migrate,
  planeStatus,
  type ControlDatabase,
} from '../../platform/database/index.js';
import { startEmbeddedPostgres } from '../../platform/embedded/index.js';
import { DataFolder } from '../../platform/environment/index.js';
import type { Log } from '../../platform/log/index.js';
import { openServer, Stores, type Server } from '../../tenancy/stores/index.js';
import type { Config } from '../settings/index.js';

const CONTROL_CONNECTIONS = 10;

export interface Databases {
  control: ControlDatabase;
  /** One connection to the control plane, for a short read that must not queue behind transactions. */
  controlReader: ControlDatabase;
  stores: Stores;
  mainServer: Server;
}

/** Registers a cleanup. Cleanups run in reverse order on stop, or when startup fails. */
export type OnStop = (cleanup: () => Promise<void>) => void;

/**
 * Starts the embedded PostgreSQL if needed, connects and migrates. With `allowAttach`, it may use the embedded
 * PostgreSQL of a running service.
 */
export async function openDatabases(
  config: Config,
  { vault, log, allowAttach = false }: { vault: Vault; log: Log; allowAttach?: boolean },
  onStop: OnStop,
): Promise<Databases> {
  let url = config.DATABASE_URL;
  if (!url) {
    const embedded = await startEmbeddedPostgres(new DataFolder(config.TENANTRY_DATA_DIR), { allowAttach });
    onStop(() => embedded.stop());
    url = embedded.url;
  }
  const directUrl = config.DATABASE_DIRECT_URL ?? url;
  const direct = directUrl === url;
  const { restrictedRole } = await inspectDatabase(url, 'DATABASE_URL');
  if (!direct) await inspectDatabase(directUrl, 'DATABASE_DIRECT_URL');

  const control = new Database({ plane: 'control', url, connections: CONTROL_CONNECTIONS, prepare: direct, log });
  onStop(() => control.close());
  const controlReader = new Database({ plane: 'control', url, connections: 1, prepare: direct, log });
  onStop(() => controlReader.close());
  const mainServer = { url, directUrl, restrictedRole };
  const stores = new Stores({ main: mainServer, openServer: (id) => openServer(control, vault, id), log });
  onStop(() => stores.close());
  if ((await planeStatus(control, controlPlane)) !== 'current') await migrate(directUrl, controlPlane);
  await stores.migrateShared();
  return { control, controlReader, stores, mainServer };
}
