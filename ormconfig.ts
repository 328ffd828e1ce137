// For TypeORM's own command, as in `npm run typeorm -- migration:show`. The service migrates by itself when it starts.
// It addresses the control plane, or the shared tenant plane when PLANE=tenant.
import { DataSource } from 'typeorm';
import { controlPlane, sharedTenantPlane } from './migrations/planes.js';
import { loadEntities } from './scripts/entities.js';
import { dataSourceOptions, withConnection } from './src/platform/database/index.js';
import { readEnvironment } from './src/platform/environment/index.js';

const { DATABASE_DIRECT_URL, DATABASE_URL, PLANE } = readEnvironment();
const url = DATABASE_DIRECT_URL || DATABASE_URL;
if (!url) throw new Error('Set DATABASE_URL to the database that the command should use.');
const plane = PLANE === 'tenant' ? sharedTenantPlane : controlPlane;
const described = (await loadEntities()).filter((each) => each.plane === (PLANE === 'tenant' ? 'store' : 'control'));

// TypeORM keeps its list of migrations in the schema, and does not make it.
await withConnection(url, (client) => client.query(`CREATE SCHEMA IF NOT EXISTS ${plane.schema}`));

const searchPath = new URLSearchParams({ options: `-c search_path=${plane.schema}` });

export default new DataSource({
  ...dataSourceOptions(`${url}${url.includes('?') ? '&' : '?'}${searchPath}`, plane),
  entities: described.map(({ entity }) => entity),
});
