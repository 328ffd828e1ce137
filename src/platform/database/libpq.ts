import { createPrivateKey } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type pg from 'pg';
import { nodeRoots, tlsOf } from './tls.js';
import { readUrl } from './url.js';

/**
 * Gives `work` the environment in which one of PostgreSQL's own programs connects as `client` did by `url`. On a command
 * line, any user of the machine could read the password.
 */
export async function withLibpqEnvironment<Result>(
  client: pg.Client,
  url: string,
  work: (environment: NodeJS.ProcessEnv) => Promise<Result>,
): Promise<Result> {
  const target = readUrl(url);
  const { mode, roots } = tlsOf(target);
  const folder = mkdtempSync(join(tmpdir(), 'tenantry-roots-'));
  const rootFile = join(folder, 'root.crt');
  const keyFile = join(folder, 'client.key');
  const { sslkey, sslpassword } = target.parameters;
  try {
    // Without this file, libpq verifies nothing.
    if (roots || mode === 'verify-full') writeFileSync(rootFile, (roots ?? nodeRoots()).join('\n'));
    // libpq has no variable for a key's password, and refuses a key that others may read, as in a mounted secret.
    if (sslkey && mode !== 'disable') {
      const key = createPrivateKey({ key: readFileSync(sslkey), passphrase: sslpassword });
      writeFileSync(keyFile, key.export({ type: 'pkcs8', format: 'pem' }), { mode: 0o600 });
    }
    return await work({
      PGHOST: client.host,
      PGPORT: String(client.port),
      PGUSER: client.user,
      PGPASSWORD: client.password ?? undefined,
      PGDATABASE: client.database,
      PGOPTIONS: target.parameters.options,
      PGCONNECT_TIMEOUT: '15',
      PGSSLMODE: mode,
      PGSSLROOTCERT: rootFile,
      PGSSLCERT: target.parameters.sslcert,
      PGSSLKEY: sslkey && keyFile,
      PGSSLCRL: target.parameters.sslcrl,
    });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
