import { controlPlane } from '../migrations/planes.js';
import { createApp, type App } from './app.js';
import type { Config } from './config.js';
import type { Clock } from './platform/clock.js';
import { Counters } from './platform/counters.js';
import { randomSecret } from './platform/crypto/tokens.js';
import { requireMatchingMasterKey, Vault } from './platform/crypto/vault.js';
import { DataFolder } from './platform/data-folder.js';
import { Database } from './platform/database/database.js';
import { inspectDatabase } from './platform/database/inspect.js';
import { migrate, planeStatus } from './platform/database/migrate.js';
import { startEmbeddedPostgres } from './platform/embedded/start.js';
import { listen } from './platform/http/listener.js';
import { Jobs } from './platform/jobs.js';
import type { Log } from './platform/log.js';
import { newKeySecret } from './tenants/keys.js';
import { openServer, type Server } from './tenants/servers.js';
import { Stores } from './tenants/stores.js';

export const ADMIN_KEY_FILE = 'admin.key';
const MASTER_KEY_FILE = 'master.key';
const CONTROL_CONNECTIONS = 10;

export interface Service {
  publicUrl: string;
  port: number;
  /** Set when this start generated the platform key. */
  newAdminKey: string | undefined;
  app: App;
  stop(): Promise<void>;
}

/** Registers something to undo. Stopping, or a start that fails, undoes them last first. */
type OnStop = (undo: () => Promise<void>) => void;

export async function startService(config: Config, clock: Clock, log: Log): Promise<Service> {
  const undoings: (() => Promise<void>)[] = [];
  const onStop: OnStop = (undo) => undoings.unshift(undo);
  const listener = await listen(config.HOST, config.PORT);
  const stop = async (): Promise<void> => {
    await listener.drain();
    for (const undo of undoings)
      await undo().catch((error: unknown) => log.warn({ err: error }, 'a part did not stop'));
  };

  try {
    const folder = new DataFolder(config.TENANTRY_DATA_DIR);
    const vault = new Vault(config.TENANTRY_MASTER_KEY ?? folder.keep(MASTER_KEY_FILE, randomSecret()));
    const { control, stores, jobs, mainServer } = await openDatabases(config, { folder, vault, log }, onStop);
    await requireMatchingMasterKey(control, vault);

    const offeredKey = newKeySecret(null);
    const adminKey = config.TENANTRY_ADMIN_KEY ?? folder.keep(ADMIN_KEY_FILE, offeredKey);
    const publicUrl = config.TENANTRY_PUBLIC_URL ?? `http://127.0.0.1:${listener.port}`;
    const counters = await Counters.open(config.REDIS_URL, log);
    onStop(() => counters.close());
    const from =
      config.TENANTRY_MAIL_FROM ?? `no-reply@${new URL(publicUrl).hostname.replace(/^[\d.]+$|^\[.*/, 'localhost')}`;
    const mail = { smtpUrl: config.SMTP_URL, from, perSecond: config.TENANTRY_MAIL_PER_SECOND };
    const app = createApp({
      config,
      publicUrl,
      adminKey,
      mail,
      clock,
      log,
      vault,
      counters,
      control,
      stores,
      mainServer,
    });
    onStop(() => app.close());
    await jobs.start(app.jobs);
    onStop(() => jobs.stop());
    listener.serve(app.http);
    return { publicUrl, port: listener.port, newAdminKey: adminKey === offeredKey ? adminKey : undefined, app, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function openDatabases(
  config: Config,
  { folder, vault, log }: { folder: DataFolder; vault: Vault; log: Log },
  onStop: OnStop,
): Promise<{ control: Database; stores: Stores; jobs: Jobs; mainServer: Server }> {
  let url = config.DATABASE_URL;
  if (!url) {
    const embedded = await startEmbeddedPostgres(folder);
    onStop(() => embedded.stop());
    url = embedded.url;
  }
  const directUrl = config.DATABASE_DIRECT_URL ?? url;
  const direct = directUrl === url;
  const { restrictedRole } = await inspectDatabase(url, 'DATABASE_URL');
  if (!direct) await inspectDatabase(directUrl, 'DATABASE_DIRECT_URL');

  const control = new Database({ url, connections: CONTROL_CONNECTIONS, prepare: direct, log });
  onStop(() => control.close());
  const mainServer = { url, directUrl, restrictedRole };
  const stores = new Stores({ main: mainServer, openServer: (id) => openServer(control, vault, id), log });
  onStop(() => stores.close());
  if ((await planeStatus(control, controlPlane)) !== 'current') await migrate(directUrl, controlPlane);
  await stores.migrateShared();
  const jobs = await Jobs.open(directUrl, log);
  onStop(() => jobs.close());
  return { control, stores, jobs, mainServer };
}
