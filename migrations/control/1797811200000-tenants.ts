import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Tenants1797811200000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE master_key (
        only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
        key_id text NOT NULL,
        former_keys text
      );

      CREATE TABLE job_workers (id text PRIMARY KEY, seen_at timestamptz NOT NULL);

      -- A code names an issuer, so it outlives its tenant and is never given out again.
      CREATE TABLE tenant_codes (code text PRIMARY KEY);

      CREATE TABLE tenants (
        id uuid PRIMARY KEY,
        code text NOT NULL UNIQUE REFERENCES tenant_codes,
        name text NOT NULL,
        owner_email text,
        plan text NOT NULL,
        status text NOT NULL,
        status_reason text,
        region text NOT NULL,
        isolation_level text NOT NULL,
        auth_config jsonb NOT NULL,
        uses text[] NOT NULL DEFAULT '{}',
        epoch integer NOT NULL DEFAULT 0,
        last_active_at timestamptz,
        archived_at timestamptz,
        created_at timestamptz NOT NULL,
        updated_at timestamptz NOT NULL
      );
      CREATE UNIQUE INDEX tenants_owner_email ON tenants (owner_email) WHERE archived_at IS NULL;

      -- Stores that belong to no tenant: still being built, left by a crash, or waiting to be destroyed.
      CREATE TABLE orphan_stores (tenant_id uuid PRIMARY KEY, isolation_level text NOT NULL, since timestamptz NOT NULL);

      CREATE TABLE api_keys (
        id uuid PRIMARY KEY,
        tenant_id uuid REFERENCES tenants ON DELETE CASCADE,
        is_primary boolean NOT NULL,
        name text NOT NULL,
        hash bytea NOT NULL UNIQUE,
        prefix text NOT NULL,
        scopes text[] NOT NULL,
        maker_key_id uuid REFERENCES api_keys ON DELETE CASCADE,
        voucher_id uuid,
        expires_at timestamptz,
        created_at timestamptz NOT NULL
      );
      CREATE INDEX ON api_keys (tenant_id, id);
      CREATE INDEX ON api_keys (maker_key_id);
      CREATE UNIQUE INDEX ON api_keys (tenant_id) WHERE is_primary;

      CREATE TABLE outbox (
        id uuid PRIMARY KEY,
        tenant_id uuid NOT NULL,
        type text NOT NULL,
        data json NOT NULL,
        actor json NOT NULL,
        created_at timestamptz NOT NULL
      );
      CREATE INDEX ON outbox (tenant_id, id);

      CREATE TABLE scim_tokens (
        id uuid PRIMARY KEY,
        tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
        name text NOT NULL,
        hash bytea NOT NULL UNIQUE,
        prefix text NOT NULL,
        last_used_at timestamptz,
        created_at timestamptz NOT NULL
      );
      CREATE INDEX ON scim_tokens (tenant_id, id);

      CREATE TABLE brake_settings (
        tenant_id uuid PRIMARY KEY REFERENCES tenants ON DELETE CASCADE,
        settings jsonb NOT NULL
      )`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE brake_settings, scim_tokens, outbox, api_keys, orphan_stores, tenants, tenant_codes, job_workers,
        master_key`);
  }
}
