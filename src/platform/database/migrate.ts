import pg from 'pg';
import sql, { raw } from 'sql-template-tag';
import type { DataSourceOptions, MigrationInterface } from 'typeorm';
import { codeOf } from '../core/index.js';
import { poolOptions } from './client.js';
import type { Db } from './transaction.js';

const UNDEFINED_TABLE = '42P01';

/** A schema and the migrations that build it. */
export interface PlaneSchema {
  schema: string;
  migrations: (new () => MigrationInterface)[];
  /** A role to be granted read and write access to the schema's tables. */
  grantTo?: string | null;
}

export function dataSourceOptions(url: string, { schema, migrations }: PlaneSchema): DataSourceOptions {
  return { type: 'postgres', schema, migrations, poolSize: 1, installExtensions: false, extra: poolOptions({ url }) };
}

export async function planeStatus(db: Db, plane: PlaneSchema): Promise<'missing' | 'behind' | 'current'> {
  const names = plane.migrations.map((migration) => migration.name);
  const table = `${pg.escapeIdentifier(plane.schema)}.migrations`;
  try {
    const [row] = await db.query<{ current: boolean }>(
      sql`
        SELECT count(*) = ${names.length}
               AND has_table_privilege(coalesce(${plane.grantTo}, current_user), ${table}, 'SELECT') AS current
        FROM ${raw(table)} WHERE name = ANY(${names})`,
      { adHoc: true },
    );
    return row?.current ? 'current' : 'behind';
  } catch (error) {
    if (codeOf(error) === UNDEFINED_TABLE) return 'missing';
    throw error;
  }
}

/** Creates or upgrades a plane in one transaction, under a lock, so that instances starting at once migrate once. */
export async function migrate(url: string, plane: PlaneSchema): Promise<void> {
  // TypeORM takes a third of a second to load, and most starts have nothing to migrate.
  const { DataSource, MigrationExecutor } = await import('typeorm');
  const source = await new DataSource(dataSourceOptions(url, plane)).initialize();
  const schema = pg.escapeIdentifier(plane.schema);
  try {
    await source.transaction(async (manager) => {
      await manager.query('SELECT pg_advisory_xact_lock(hashtext($1))', [`migrate ${plane.schema}`]);
      await manager.query(`CREATE SCHEMA IF NOT EXISTS ${schema}; SET LOCAL search_path = ${schema}`);
      await new MigrationExecutor(source, manager.queryRunner).executePendingMigrations();
      if (!plane.grantTo) return;
      await manager.query(`
        GRANT USAGE ON SCHEMA ${schema} TO ${plane.grantTo};
        GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA ${schema} TO ${plane.grantTo}`);
    });
  } finally {
    await source.destroy();
  }
}
