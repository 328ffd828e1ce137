import type { Vault } from '../../platform/crypto/index.js';
import { looksVerifiedButIsNot, type ControlDb } from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import { findServers } from '../../tenancy/stores/index.js';
import type { Config } from '../settings/index.js';

/** Version 0.1.0 verified the server's certificate under `sslmode=require`, which to libpq only asks for encryption. */
export async function warnOfUnverifiedTls(
  { DATABASE_URL, DATABASE_DIRECT_URL }: Config,
  { control, vault, log }: { control: ControlDb; vault: Vault; log: Log },
): Promise<void> {
  const registered = (await findServers(control)).map(({ id, name, sealedUrl }) => [
    `the database server ${name}`,
    vault.open(sealedUrl, id),
  ]);
  for (const [name, url] of [...Object.entries({ DATABASE_URL, DATABASE_DIRECT_URL }), ...registered]) {
    if (!url || !looksVerifiedButIsNot(url)) continue;
    log.warn(
      `The certificate of ${name} is not verified: sslmode=require or prefer only encrypts. Use sslmode=verify-full.`,
    );
  }
}
