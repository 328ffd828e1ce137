import type { MigrationInterface, QueryRunner } from 'typeorm';

export class ScimCredentials1798130000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE scim_clients ADD expires_at timestamptz;
      CREATE INDEX ON scim_clients (secret_hash);
      CREATE TABLE revoked_scim_secrets (
        hash bytea PRIMARY KEY,
        tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
        credential_id uuid NOT NULL,
        name text NOT NULL,
        revoked_at timestamptz NOT NULL
      );
      CREATE INDEX ON revoked_scim_secrets (tenant_id)`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(
      'DROP TABLE revoked_scim_secrets; DROP INDEX scim_clients_secret_hash_idx; ALTER TABLE scim_clients DROP expires_at',
    );
  }
}
