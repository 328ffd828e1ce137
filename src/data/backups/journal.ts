// No transaction spans a restore, so it notes each thing before it makes it. What is noted is dropped again when the
// restore fails, or by the next one after a crash. While the journal exists, the service does not start.
import type pg from 'pg';
import { StartError } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import { withConnection } from '../../platform/database/index.js';
import { dropWithLogin } from '../blueprints/index.js';

const SCHEMA = 'tenantry_restoring';
const EXISTS = `SELECT FROM pg_namespace WHERE nspname = '${SCHEMA}'`;

export interface Made {
  kind: 'schema' | 'database' | 'application';
  name: string;
  /** Of the server on which it is made. */
  url: string;
}

export async function requireNoRestore(url: string): Promise<void> {
  if ((await withConnection(url, (client) => client.query(EXISTS))).rowCount === 0) return;
  throw new StartError('A restore into this database is under way or was cut short. Let it end, or run it again.');
}

export class Journal {
  constructor(
    private readonly client: pg.Client,
    private readonly mainUrl: string,
    private readonly vault: Vault,
  ) {}

  /** Excludes other restores until the connection ends. */
  async lock(): Promise<void> {
    const { rows } = await this.client.query(`SELECT pg_try_advisory_lock(hashtextextended('restore', 0)) AS held`);
    if (!rows[0].held) throw new Error('Another restore into this database is running.');
  }

  async begin(): Promise<void> {
    await this.client.query(`CREATE SCHEMA ${SCHEMA}; CREATE TABLE ${SCHEMA}.made (kind text, name text, url text)`);
  }

  async note({ kind, name, url }: Made): Promise<void> {
    const sealed = url === this.mainUrl ? null : this.vault.seal(url, name);
    await this.client.query(`INSERT INTO ${SCHEMA}.made VALUES ($1, $2, $3)`, [kind, name, sealed]);
  }

  /** Does nothing if there is no journal. */
  async undo(): Promise<void> {
    if ((await this.client.query(EXISTS)).rowCount === 0) return;
    const { rows } = await this.client.query<Made>(`SELECT DISTINCT kind, name, url FROM ${SCHEMA}.made`);
    for (const { kind, name, url: sealed } of rows) {
      const url = sealed ? this.vault.open(sealed, name) : this.mainUrl;
      const drop =
        kind === 'schema' ? `DROP SCHEMA IF EXISTS ${name} CASCADE` : `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`;
      await (kind === 'application' ? dropWithLogin(url, name) : withConnection(url, (admin) => admin.query(drop)));
    }
    await this.end();
  }

  async end(): Promise<void> {
    await this.client.query(`DROP SCHEMA ${SCHEMA} CASCADE`);
  }
}
