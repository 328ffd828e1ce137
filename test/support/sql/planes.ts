import { controlPlane, sharedTenantPlane } from '../../../migrations/planes.js';
import { migrate } from '../built.js';
import { createDatabase } from '../database.js';

async function migrated(plane) {
  const database = await createDatabase();
  await migrate(database.url, plane);
  return { ...database, schema: plane.schema };
}

/** Each plane in a database of its own, so that neither can reach a table of the other. */
export async function migratePlanes() {
  return { control: await migrated(controlPlane), store: await migrated(sharedTenantPlane) };
}
