import type { MigrationInterface, QueryRunner } from 'typeorm';

export class SetupLinks1797811800000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE setup_links (
        id uuid PRIMARY KEY,
        tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
        name text,
        hash bytea NOT NULL UNIQUE,
        maker_key_id uuid REFERENCES api_keys ON DELETE CASCADE,
        voucher_id uuid,
        expires_at timestamptz NOT NULL,
        created_at timestamptz NOT NULL
      );
      CREATE INDEX ON setup_links (tenant_id, id);
      CREATE INDEX ON setup_links (maker_key_id)`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE setup_links');
  }
}
