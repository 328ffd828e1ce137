import { controlPlane } from '../../../migrations/planes.js';
import { requireNoRestore } from '../../data/backups/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import {
  Database,
  directUrlOf,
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

interface Options {
  vault: Vault;
  log: Log;
  /** It may then use the embedded PostgreSQL of a running service. */
  allowAttach?: boolean;
}

interface MainDatabase extends Omit<Server, 'restrictedRole'> {
  /** Settles, with the reason, if it is the embedded one and is gone for good. */
  lost: Promise<Error>;
}

/** Starts the embedded PostgreSQL, unless the settings name another. */
export async function findDatabase(
  config: Config,
  options: Omit<Options, 'vault'>,
  onStop: OnStop,
): Promise<MainDatabase> {
  const { DATABASE_URL: url, DATABASE_DIRECT_URL, TENANTRY_DATA_DIR, TENANTRY_POSTGRES_BIN: bin } = config;
  if (url) return { url, directUrl: DATABASE_DIRECT_URL ?? directUrlOf(url), lost: new Promise(() => {}) };
  const embedded = await startEmbeddedPostgres(new DataFolder(TENANTRY_DATA_DIR), { ...options, bin });
  onStop(() => embedded.stop());
  return { url: embedded.url, directUrl: embedded.url, lost: embedded.lost };
}

export async function openDatabases(
  config: Config,
  options: Options,
  onStop: OnStop,
): Promise<Databases & Pick<MainDatabase, 'lost'>> {
  const database = await findDatabase(config, options, onStop);
  return { ...(await openPlanes(database, options, onStop, requireNoRestore)), lost: database.lost };
}

/** Connects and migrates. */
export async function openPlanes(
  { url, directUrl }: MainDatabase,
  { vault, log }: Options,
  onStop: OnStop,
  check?: typeof requireNoRestore,
): Promise<Databases> {
  const direct = directUrl === url;
  const { restrictedRole } = await inspectDatabase(url, 'DATABASE_URL');
  if (!direct) await inspectDatabase(directUrl, 'DATABASE_DIRECT_URL');

  const control = new Database({ plane: 'control', url, connections: CONTROL_CONNECTIONS, behindPooler: !direct, log });
  onStop(() => control.close());
  const controlReader = new Database({ plane: 'control', url, connections: 1, behindPooler: !direct, log });
  onStop(() => controlReader.close());
  const mainServer = { url, directUrl, restrictedRole };
  const stores = new Stores({ main: mainServer, openServer: (id) => openServer(control, vault, id), log });
  onStop(() => stores.close());
  await check?.(directUrl);
  if ((await planeStatus(control, controlPlane)) !== 'current') await migrate(directUrl, controlPlane);
  await stores.migrateShared();
  return { control, controlReader, stores, mainServer };
}
