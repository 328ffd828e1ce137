import type { MigrationInterface, QueryRunner } from 'typeorm';

const TABLES = ['api_keys', 'scim_tokens', 'scim_clients', 'webhooks', 'oidc_clients', 'setup_links'];

export class CreatedBy1798070100000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    for (const table of TABLES) await runner.query(`ALTER TABLE ${table} ADD created_by jsonb`);
  }

  async down(runner: QueryRunner): Promise<void> {
    for (const table of TABLES) await runner.query(`ALTER TABLE ${table} DROP created_by`);
  }
}
