import type { MigrationInterface, QueryRunner } from 'typeorm';

export class SignOn1797811400000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE alerts (
        id uuid PRIMARY KEY,
        tenant_id uuid REFERENCES tenants ON DELETE CASCADE,
        type text NOT NULL,
        subject text,
        severity text NOT NULL,
        message text NOT NULL,
        created_at timestamptz NOT NULL,
        resolved_at timestamptz
      );
      CREATE INDEX ON alerts (tenant_id, id);
      CREATE INDEX ON alerts (id) WHERE resolved_at IS NULL;
      CREATE UNIQUE INDEX ON alerts (type, subject) WHERE resolved_at IS NULL;

      -- Anyone may claim a domain, so that nobody can sit on one. Only one claim can be verified.
      CREATE TABLE domains (
        id uuid PRIMARY KEY,
        tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
        domain text NOT NULL,
        token text NOT NULL,
        connection_id uuid,
        verified_at timestamptz,
        created_at timestamptz NOT NULL,
        UNIQUE (tenant_id, domain)
      );
      CREATE UNIQUE INDEX ON domains (domain) WHERE verified_at IS NOT NULL;

      CREATE TABLE oidc_clients (
        id uuid PRIMARY KEY,
        tenant_id uuid REFERENCES tenants ON DELETE CASCADE,
        settings jsonb NOT NULL,
        sealed_secret text,
        created_at timestamptz NOT NULL
      );
      CREATE INDEX ON oidc_clients (tenant_id, id);

      CREATE TABLE scim_clients (
        id uuid PRIMARY KEY,
        tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
        name text NOT NULL,
        secret_hash bytea NOT NULL,
        last_used_at timestamptz,
        created_at timestamptz NOT NULL
      );
      CREATE INDEX ON scim_clients (tenant_id, id);
      ALTER TABLE scim_tokens ADD client_id uuid REFERENCES scim_clients ON DELETE CASCADE, ADD expires_at timestamptz;
      CREATE INDEX ON scim_tokens (client_id)`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE scim_tokens DROP client_id, DROP expires_at;
      DROP TABLE scim_clients, oidc_clients, domains, alerts`);
  }
}
