import { readdirSync } from 'node:fs';
import { EntitySchema } from 'typeorm/entity-schema/EntitySchema.js';
import type { Plane } from '../src/platform/database/index.js';

export interface OwnedEntity {
  /** As in `tenancy/tenants`. */
  module: string;
  /** The name under which it is exported. */
  name: string;
  plane: Plane;
  entity: EntitySchema;
}

/** The entities in every module's `entities.ts`. They are found on disk, so that there is no list to keep up. */
export async function loadEntities(): Promise<OwnedEntity[]> {
  const files = readdirSync(new URL('../src', import.meta.url), { recursive: true, encoding: 'utf8' });
  const modules = files.flatMap((file) => /^(.+)\/entities\.[jt]s$/.exec(file.replaceAll('\\', '/'))?.[1] ?? []);
  const found: OwnedEntity[] = [];
  for (const module of modules) {
    for (const [name, entity] of Object.entries(await import(`../src/${module}/entities.js`))) {
      if (!(entity instanceof EntitySchema)) continue;
      found.push({ module, name, entity, plane: entity.options.schema ? 'control' : 'store' });
    }
  }
  return found;
}
