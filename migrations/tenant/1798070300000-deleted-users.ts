import type { MigrationInterface, QueryRunner } from 'typeorm';
import { tenantTable } from './tenant-table.js';

export class DeletedUsers1798070300000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ${tenantTable(
        'deleted_users',
        ['id'],
        `id uuid NOT NULL,
         merged_into uuid,
         level integer NOT NULL,
         names json,
         sealed_names text,
         erased boolean NOT NULL DEFAULT false,
         erasing boolean NOT NULL DEFAULT false,
         expires_at timestamptz NOT NULL`,
      )}
      CREATE INDEX ON deleted_users (tenant_id, merged_into) WHERE merged_into IS NOT NULL;
      CREATE INDEX ON deleted_users (tenant_id) WHERE erasing`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE deleted_users');
  }
}
