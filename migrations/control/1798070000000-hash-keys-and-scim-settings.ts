import type { MigrationInterface, QueryRunner } from 'typeorm';

export class HashKeysAndScimSettings1798070000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE hash_keys (id uuid PRIMARY KEY, sealed_key text NOT NULL);

      CREATE TABLE scim_settings (
        tenant_id uuid PRIMARY KEY REFERENCES tenants ON DELETE CASCADE,
        single_role boolean NOT NULL
      )`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE scim_settings, hash_keys');
  }
}
