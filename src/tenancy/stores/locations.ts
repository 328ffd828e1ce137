import { sharedTenantPlane } from '../../../migrations/planes.js';
import { AppError, codeOf } from '../../platform/core/index.js';
import { withConnection, withDatabaseName } from '../../platform/database/index.js';
import type { Placement } from './placement.js';
import type { Server } from './servers.js';

const INSUFFICIENT_PRIVILEGE = '42501';

/** Where a tenant's tables are. The URLs are those of the database that holds them. */
export interface StoreLocation extends Server {
  schema: string;
  server: Server;
}

/** Two registered servers may be databases of one cluster, so a store's name tells which it belongs to. */
export function locate({ id, isolationLevel, serverId }: Placement, server: Server): StoreLocation {
  if (isolationLevel === 'shared_schema') return { ...server, server, schema: sharedTenantPlane.schema };
  const schema = `tenantry_${id.replaceAll('-', '')}${serverId ? `_${serverId.slice(-12)}` : ''}`;
  if (isolationLevel === 'dedicated_schema') return { ...server, server, schema };
  return {
    ...server,
    server,
    schema,
    url: withDatabaseName(server.url, schema),
    directUrl: withDatabaseName(server.directUrl, schema),
  };
}

/** A dedicated database has the name of its schema. */
export async function createDatabase({ server, schema: name }: StoreLocation): Promise<void> {
  await withConnection(server.directUrl, async (admin) => {
    await admin
      .query(`CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C' ALLOW_CONNECTIONS false`)
      .catch((error: unknown) => {
        if (codeOf(error) !== INSUFFICIENT_PRIVILEGE) throw error;
        throw new AppError(
          'INVALID_STATE',
          "A dedicated database needs CREATEDB, which Tenantry's database login lacks.",
        );
      });
    await admin.query(`REVOKE CONNECT ON DATABASE ${name} FROM PUBLIC; ALTER DATABASE ${name} ALLOW_CONNECTIONS true`);
  });
}
