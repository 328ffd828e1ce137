import type pg from 'pg';
import { codeOf, messageOf, StartError } from '../core/index.js';
import { withConnection } from './client.js';

export const OLDEST_VERSION = 15;
const RESTRICTED_ROLE = 'tenantry_restricted';

/** duplicate_object and unique_violation: another instance created the role or the grant at the same moment. */
const ALREADY_DONE = ['42710', '23505'];

interface ServerInfo {
  version: number;
  encoding: string;
  mayCreate: boolean;
  bypassesRowSecurity: boolean;
}

/**
 * Checks that Tenantry can run on this database. If the login bypasses row security, as a superuser does, it returns
 * the restricted role that tenant transactions must switch to.
 */
export async function inspectDatabase(url: string, setting: string): Promise<{ restrictedRole: string | null }> {
  try {
    return await withConnection({ url, statementTimeout: null }, async (client) => {
      const { bypassesRowSecurity } = await requireSuitable(client);
      if (!bypassesRowSecurity) return { restrictedRole: null };
      await ensureRestrictedRole(client);
      return { restrictedRole: RESTRICTED_ROLE };
    });
  } catch (error) {
    throw new StartError(`The database at ${setting} cannot be used: ${messageOf(error)}`);
  }
}

async function requireSuitable(client: pg.Client): Promise<ServerInfo> {
  const { rows } = await client.query<ServerInfo>(`
    SELECT current_setting('server_version_num')::int / 10000 AS version,
           current_setting('server_encoding') AS encoding,
           has_database_privilege(current_database(), 'CREATE') AS "mayCreate",
           rolsuper OR rolbypassrls AS "bypassesRowSecurity"
    FROM pg_roles WHERE rolname = current_user`);
  const info = rows[0] as ServerInfo;
  if (info.version < OLDEST_VERSION) {
    throw new Error(`it is PostgreSQL ${info.version}, and ${OLDEST_VERSION} or newer is needed.`);
  }
  if (info.encoding !== 'UTF8') throw new Error(`its encoding is ${info.encoding}, and UTF8 is needed.`);
  if (!info.mayCreate) throw new Error('the login may not create schemas in it. Make the login its owner.');
  return info;
}

async function ensureRestrictedRole(client: pg.Client): Promise<void> {
  const statement = `
    DO $$ BEGIN
      IF to_regrole('${RESTRICTED_ROLE}') IS NULL THEN CREATE ROLE ${RESTRICTED_ROLE} NOLOGIN; END IF;
      BEGIN
        SET LOCAL ROLE ${RESTRICTED_ROLE};
      EXCEPTION WHEN insufficient_privilege THEN
        -- Supabase's server crashes on a grant to the keyword CURRENT_USER.
        EXECUTE format('GRANT ${RESTRICTED_ROLE} TO %I', current_user);
      END;
    END $$`;
  await client.query(statement).catch((error: unknown) => {
    if (!ALREADY_DONE.includes(codeOf(error))) throw error;
  });
}
