import type { MigrationInterface, QueryRunner } from 'typeorm';
import { tenantTable } from './tenant-table.js';

export class TemplatedRoles1798100120000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE roles
        ADD template_id uuid,
        ADD template_permissions text[] NOT NULL DEFAULT '{}',
        ADD added_permissions text[] NOT NULL DEFAULT '{}';
      ${tenantTable('followed_templates', [], 'version integer NOT NULL, templates json NOT NULL')}`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE followed_templates;
      ALTER TABLE roles DROP template_id, DROP template_permissions, DROP added_permissions`);
  }
}
